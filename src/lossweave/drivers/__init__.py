"""Economic series: claims inflation, interest and asset returns."""
