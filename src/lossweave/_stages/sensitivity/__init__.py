"""The book under other dependence, and under stresses."""
