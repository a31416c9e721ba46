"""A slow and plain simulator of a model dictionary, written from the manual alone.

Every risk is drawn by itself. A copula then only puts years, or events, in the order of its ranks.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Claims:
    """One risk's claims, before any index or terms. A risk known by its total has one a year."""

    year: np.ndarray
    event: np.ndarray  # A label, which the claims of one event share across risks.
    time: np.ndarray
    amount: np.ndarray
    events: np.ndarray  # Their number in each year.

    def moved(self, source):
        """Year y becomes what year `source[y]` was."""
        return replace(self, year=np.argsort(source)[self.year], events=self.events[source])


@dataclass(frozen=True)
class Years:
    """Yearly amounts by basis and risk, claim numbers by risk, and payments by treaty."""

    amounts: dict
    counts: dict
    recoveries: dict
    reinstatements: dict
    joined: np.ndarray  # The gross total before any index or multiplier, which a group on totals ranks.

    def of(self, basis, *names):
        """The sum over lines or components; `total` is the book."""
        by_risk = self.amounts[basis]
        return sum(by_risk[risk] for risk in (by_risk if names == ("total",) else within(names, by_risk)))


def risks_of(model):
    found = {}
    for name, line in model["lines"].items():
        parts = line.get("components")
        found |= {f"{name}/{part}": keys for part, keys in parts.items()} if parts else {name: line}
    return found


def within(names, risks):
    return [risk for risk in risks if risk in names or risk.split("/")[0] in names]


def groups_of(model):
    dependence = model.get("dependence", {})
    for on in {"counts", "totals", "events"} & set(dependence):
        hit = {name for kind in dependence[on].get("hits", []) for name in kind["lines"]}
        members = [name for name in model["lines"] if name in hit or not hit]
        return [dependence[on] | {"name": "all lines", "on": on, "members": members}]
    return dependence.get("groups", [])


def bought(model):
    return [treaty for treaty in model.get("treaties", []) if treaty.get("share") != 0]


def has_clauses(treaty):
    return bool(treaty.keys() & {"sliding_scale", "profit_commission", "swing", "loss_corridor"})


def settled(treaty, recovery, growth=1):
    """A year's final premium, commission and corridor, without reinstatement premiums."""
    premium, corridor = treaty["premium"] * growth, 0 * recovery
    recovery = np.maximum(recovery, 0)
    if keys := treaty.get("loss_corridor"):
        corridor = keys["share"] * layer(
            recovery, keys["lower"] * premium, (keys["upper"] - keys["lower"]) * premium
        )
    left, final, commission = (
        recovery - corridor,
        premium + 0 * recovery,
        premium * treaty.get("commission", 0),
    )
    if keys := treaty.get("swing"):
        final = np.clip(keys["factor"] * left, keys["minimum"] * premium, keys["maximum"] * premium)
    if keys := treaty.get("sliding_scale"):
        commission = premium * np.interp(left / premium, keys["loss_ratios"], keys["commissions"])
    if keys := treaty.get("profit_commission"):
        profit = premium * (1 - keys["expenses"]) - commission - left
        commission = commission + keys["share"] * np.maximum(profit, 0)
    return final, commission + 0 * recovery, corridor


def paid_for(treaty, recovery, growth=1):
    final, commission, corridor = settled(treaty, recovery, growth)
    return final - commission + corridor


def handed_back(treaty, recovery, growth=1):
    """Beyond what a year with no recovery costs."""
    return (
        paid_for(treaty, recovery, growth) - paid_for(treaty, 0.0, growth)
        if has_clauses(treaty)
        else 0 * recovery
    )


def layer(amount, attachment=0, limit=np.inf):
    return np.clip(amount - attachment, 0, limit)


def amount_law(table):
    match table:
        case {"family": "lognormal", "mu": mu, "sigma": sigma}:
            return stats.lognorm(sigma, scale=np.exp(mu))
        case {"family": "lognormal", "mean": mean, "cv": cv}:
            return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))
        case {"family": "lognormal", "return_periods": points}:
            scores = stats.norm.isf([1 / float(period) for period in points])
            sigma, mu = np.polyfit(scores, np.log(list(points.values())), 1)
            return stats.lognorm(sigma, scale=np.exp(mu))
        case {"family": "gamma", "shape": shape, "scale": scale}:
            return stats.gamma(shape, scale=scale)
        case {"family": "normal", "mean": mean, "std": std}:
            return stats.norm(mean, std)
    raise NotImplementedError(table)


def count_law(table, growth):
    match table:
        case {"family": "poisson", "mean": mean}:
            return stats.poisson(mean * growth)
        case {"family": "negative_binomial", "mean": mean, "variance": variance}:
            shape = mean**2 / (variance - mean)
            return stats.nbinom(shape, shape / (shape + mean * growth))
    raise NotImplementedError(table)


def frequency_of(keys):
    return keys.get("frequency") or keys["event_frequency"]


def copula_scores(rng, group, size):
    """A row for each member. Only their ranks matter, but those of the normal copula are standard normal."""
    members, parameters = len(group["members"]), group.get("parameters", {})
    if group["model"] == "survival_clayton":
        return rng.exponential(size=(members, size)) / rng.gamma(1 / parameters["theta"], size=size)
    rho = np.sin(np.pi / 2 * group["matrix"]) if group.get("measure") == "kendall" else parameters["rho"]
    matrix = np.where(np.eye(members), 1, rho)
    normal = np.linalg.cholesky(matrix) @ rng.standard_normal((members, size))
    if group["model"] == "t":
        return normal / np.sqrt(rng.chisquare(parameters["df"], size))
    assert group["model"] == "gaussian"
    return normal


def by_rank(values, scores):
    """The order in which `values` have the ranks of `scores`."""
    source = np.empty(len(values), int)
    source[np.argsort(scores)] = np.argsort(values, kind="stable")
    return source


class Simulation:
    """Draws `size` independent copies of one year, the first being 1."""

    def __init__(self, model, size, seed, year):
        self.model, self.size, self.year = model, size, year
        self.rng = np.random.default_rng([seed, year])
        self.risks = risks_of(model)
        self.groups = {group["name"]: group for group in groups_of(model)}
        self.claims, self.count_scores, self.labels = {}, {}, 0

    def growth(self, risk, key):
        projection = self.model.get("projection", {})
        own = projection.get("lines", {}).get(risk.split("/")[0], {})
        if key == "inflation" and "indexed_by" in self.risks[risk]:
            parts = within([risk.split("/")[0]], self.risks)
            own = own if all("indexed_by" in self.risks[part] for part in parts) else {}
        shared = 0 if key == "inflation" and "indexed_by" in self.risks[risk] else projection.get(key, 0)
        return (1 + own.get(key, shared)) ** (self.year - 1)

    def events(self, numbers):
        """The year, label and time of so many new events in each year."""
        year = np.repeat(np.arange(self.size), numbers)
        self.labels += year.size
        return np.array([year, self.labels - np.arange(year.size), self.rng.random(year.size)])

    def counted(self, table, risk):
        return self.events(count_law(table, self.growth(risk, "trend")).rvs(self.size, self.rng))

    def renewals(self, waiting):
        """The waits run for long enough before the year to forget their start."""
        law = amount_law(waiting)
        waits = law.rvs((self.size, int(4 / law.mean()) + 15), self.rng)
        times = waits.cumsum(axis=1) - self.rng.uniform(1, 2, (self.size, 1))
        inside = (times >= 0) & (times < 1)
        events = self.events(inside.sum(axis=1))
        events[2] = times[inside]
        return events

    def amounts(self, keys, year):
        """The events' claims: the place of each one's event, and its amount."""
        if "exchangeable" in keys:
            level = keys["exchangeable"]
            assert level["model"] == "exponential_gamma"
            rate = self.rng.gamma(level["shape"], 1 / level["rate"], self.size)
            return np.arange(year.size), self.rng.exponential(1 / rate[year])
        sizes = keys.get("claims_per_event", {"1": 1})
        numbers = self.rng.choice(list(map(int, sizes)), year.size, p=list(sizes.values()))
        place = np.repeat(np.arange(year.size), numbers)
        law = amount_law(keys["severity"])
        if rho := keys.get("correlation_in_event"):
            shared, own = self.rng.standard_normal(year.size), self.rng.standard_normal(place.size)
            return place, law.ppf(stats.norm.cdf(np.sqrt(rho) * shared[place] + np.sqrt(1 - rho) * own))
        return place, law.rvs(place.size, self.rng)

    def keep(self, risk, events, place, amount):
        year, label = events[:2].astype(int)
        amount = amount * self.growth(risk, "inflation")
        numbers = np.bincount(year, minlength=self.size)
        self.claims[risk] = Claims(year[place], label[place], events[2, place], amount, numbers)

    def strike(self, risk, events):
        self.keep(risk, events, *self.amounts(self.risks[risk], events[0].astype(int)))

    def draw_alone(self, risk):
        keys, trend = self.risks[risk], self.growth(risk, "trend")
        if "total" in keys:
            amount = amount_law(keys["total"]).rvs(self.size, self.rng) * trend
            self.keep(risk, self.events(1), np.arange(self.size), amount)
        elif table := keys.get("table"):
            rows = np.genfromtxt(table["path"], delimiter=",", names=True)
            rate, loss = rows[table["rate"]], rows[table["loss"]]
            events = self.events(self.rng.poisson(rate.sum() * trend, self.size))
            amount = self.rng.choice(loss, events.shape[1], p=rate / rate.sum())
            self.keep(risk, events, np.arange(amount.size), amount)
        elif "waiting" in keys:
            self.strike(risk, self.renewals(keys["waiting"]))
        else:
            self.strike(risk, self.counted(frequency_of(keys), risk))

    def draw_events(self, group):
        """The members must have one trend."""
        events = self.counted(group["frequency"], group["members"][0])
        kinds = self.rng.choice(
            len(group["hits"]), events.shape[1], p=[h["probability"] for h in group["hits"]]
        )
        for risk, scores in zip(group["members"], copula_scores(self.rng, group, kinds.size), strict=True):
            hit = np.array([risk in kind["lines"] for kind in group["hits"]])[kinds]
            place, amount = self.amounts(self.risks[risk], events[0, hit])
            source = by_rank(np.bincount(place, amount), scores[hit])
            own = events[:, hit]
            if delay := group.get("delays", {}).get(risk):
                # So few cross the year's end that they can stay in it.
                own[2] = np.minimum(own[2] + amount_law(delay).rvs(own.shape[1], self.rng), 1 - 1e-9)
            self.keep(risk, own, np.argsort(source)[place], amount)

    def draw_shock(self, group):
        """One shock, on Poisson lines with one trend."""
        (shock,) = group["parameters"]["shocks"]
        shared = self.counted({"family": "poisson", "mean": shock["rate"]}, shock["lines"][0])
        for risk, chance in zip(shock["lines"], shock["chances"], strict=True):
            frequency = frequency_of(self.risks[risk])
            assert frequency["family"] == "poisson"
            own = self.counted(frequency | {"mean": frequency["mean"] - chance * shock["rate"]}, risk)
            self.strike(risk, np.hstack([shared[:, self.rng.random(shared.shape[1]) < chance], own]))

    def join_counts(self, group):
        for risk, scores in zip(group["members"], copula_scores(self.rng, group, self.size), strict=True):
            self.claims[risk] = self.claims[risk].moved(by_rank(self.claims[risk].events, scores))
            self.count_scores[risk] = scores

    def join(self, name):
        """Joins what lies within a member, and gives its risks."""
        if name not in self.groups:
            return within([name], self.risks)
        group = self.groups[name]
        members = [self.join(member) for member in group["members"]]
        if group["on"] == "totals":
            for risks, scores in zip(members, copula_scores(self.rng, group, self.size), strict=True):
                losses = sum(np.bincount(self.claims[r].year, self.paid(r), self.size) for r in risks)
                source = by_rank(losses, scores)
                self.claims |= {risk: self.claims[risk].moved(source) for risk in risks}
        elif group["on"] == "counts" and group["model"] != "common_shock":
            self.join_counts(group)
        return [risk for risks in members for risk in risks]

    def paid(self, risk, index=1):
        keys, amount = self.risks[risk], self.claims[risk].amount * index
        has_terms = "deductible" in keys or "limit" in keys
        return layer(amount, keys.get("deductible", 0), keys.get("limit", np.inf)) if has_terms else amount

    def tied_scores(self, counts):
        """Standard normal scores that have the given Pearson correlation with one risk's claim numbers."""
        ((risk, target),) = counts.items()
        if risk not in self.count_scores:
            self.join_counts({"members": [risk], "model": "gaussian", "parameters": {"rho": 0}})
        scores = self.count_scores[risk]
        rho = target / np.corrcoef(scores, self.claims[risk].events)[0, 1]
        return rho * scores + np.sqrt(1 - rho**2) * self.rng.standard_normal(self.size)

    def log_index(self, driver):
        """At the year's 13 month ends, less its mean in the middle of the first year."""
        if driver["process"] == "wiener":
            moves = self.rng.standard_normal((12, self.size))
            if "counts" in driver:
                moves += self.tied_scores(driver["counts"]) / np.sqrt(12) - moves.mean(axis=0)
            start = np.sqrt(self.year - 1) * self.rng.standard_normal(self.size)
            path = np.vstack([start, moves / np.sqrt(12)]).cumsum(axis=0)
            return (
                driver["volatility"] * path
                + driver["drift"] * (self.year - 1.5 + np.arange(13) / 12)[:, None]
            )
        assert driver["process"] == "mean_reverting"
        mean, speed, start = driver["mean"], driver["reversion"], driver["start"]
        rate, path = np.full(self.size, start), [np.zeros(self.size)]
        decay = np.exp(-speed / 12)
        for _ in range(12 * self.year):
            noise = driver["std"] * np.sqrt(1 - decay**2) * self.rng.standard_normal(self.size)
            before, rate = rate, mean + decay * (rate - mean) + noise
            path.append(path[-1] + (before + rate) / 24)
        return np.array(path[-13:]) - mean / 2 - (start - mean) * (1 - np.exp(-speed / 2)) / speed

    def index(self, risk, logs):
        if "indexed_by" not in self.risks[risk]:
            return 1
        log, claims = logs[self.risks[risk]["indexed_by"]], self.claims[risk]
        if "total" in self.risks[risk]:
            return (np.diff(np.exp(log), axis=0) / np.diff(log, axis=0)).mean(axis=0)[claims.year]
        month = (12 * claims.time).astype(int)
        part = 12 * claims.time - month
        return np.exp((1 - part) * log[month, claims.year] + part * log[month + 1, claims.year])

    def gross(self):
        """Each risk's payments, claim by claim."""
        for group in self.groups.values():
            if group["on"] == "events":
                self.draw_events(group)
            elif group["model"] == "common_shock":
                self.draw_shock(group)
        for risk in self.risks:
            if risk not in self.claims:
                self.draw_alone(risk)
        nested = {member for group in self.groups.values() for member in group["members"]}
        for name in self.groups:
            if name not in nested:
                self.join(name)
        logs = {name: self.log_index(driver) for name, driver in self.model.get("drivers", {}).items()}
        factor = np.ones(self.size)
        if multiplier := self.model.get("dependence", {}).get("multiplier"):
            factor = amount_law(multiplier["distribution"]).rvs(self.size, self.rng)
        return [
            self.paid(risk, self.index(risk, logs)) * factor[self.claims[risk].year] for risk in self.risks
        ]


def pro_rata(amounts, unit, weights):
    sums = np.bincount(unit, weights, len(amounts))
    return weights * np.divide(amounts, sums, out=np.zeros(len(sums)), where=sums > 0)[unit]


def event_numbers(treaty, subject, event, time):
    """From 0. An hours clause starts to count at the first claim that the treaty sees."""
    event = np.unique(event, return_inverse=True)[1]
    start = np.full(event.size, 9.0)
    np.minimum.at(start, event[subject > 0], time[subject > 0])
    window = np.maximum(time - start[event], 0) * 24 * 365.25 // treaty.get("hours", np.inf)
    return np.unique(event * 1000 + window.astype(int), return_inverse=True)[1]


def within_event_limit(treaty, amounts, event):
    return pro_rata(
        np.minimum(np.bincount(event, amounts), treaty.get("event_limit", np.inf)), event, amounts
    )


def surplus_shares(treaty, gross, rng):
    sums, weights = (np.array(treaty["profile"][key]) for key in ("sums_insured", "weights"))
    can_hold = sums >= np.minimum(gross, sums[-1])[:, None]
    insured = sums[np.where(can_hold, rng.exponential(1 / weights, can_hold.shape), np.inf).argmin(axis=1)]
    return layer(insured, treaty["retention"], treaty["retention"] * treaty["surplus_lines"]) / insured


def indexed(treaty, model):
    """With the amounts that its index clause gives it."""
    if not (clause := treaty.get("index_clause")):
        return treaty
    assert clause["type"] == "severe_inflation"
    payments = enumerate(model["lines"][treaty["lines"][0]]["payments"])
    value = sum(
        paid / max((1 + clause["inflation"]) ** (k + 0.5) / (1 + clause["margin"]), 1) for k, paid in payments
    )
    return treaty | {key: treaty[key] / value for key in ("attachment", "limit")}


def excess_of_loss(treaty, subject, year, event, time):
    """Each claim's recovery at 100%, and its reinstatement premium. Claims come in the order of the risks."""
    event = event_numbers(treaty, subject, event, time)
    labels = event if treaty.get("per") == "event" else np.arange(subject.size)
    _, first, unit = np.unique(labels, return_index=True, return_inverse=True)
    limit, losses = treaty["limit"], np.bincount(unit, subject)
    taken = layer(losses, treaty["attachment"], limit) * (losses > treaty.get("franchise", 0))
    if "event_limit" in treaty:
        taken = within_event_limit(treaty, taken, event)
    order = np.flatnonzero(taken)
    order = order[np.lexsort((time[first[order]], year[first[order]]))]
    years, running = year[first[order]], np.append(0, taken[order].cumsum())
    opening = running[np.searchsorted(years, years)]
    cover = min(treaty.get("annual_limit", np.inf), (treaty.get("reinstatements", np.inf) + 1) * limit)
    used = layer(np.array([running[:-1], running[1:]]) - opening, treaty.get("annual_deductible", 0), cover)
    cost = np.zeros_like(used)
    for k, rate in enumerate(treaty.get("reinstatement_rate", [])):
        cost += treaty["premium"] * rate * layer(used, k * limit, limit) / limit
    by_unit = np.zeros((2, taken.size))
    by_unit[:, order] = used[1] - used[0], cost[1] - cost[0]
    return [pro_rata(amounts, unit, subject) for amounts in by_unit]


def apply(treaty, rng, gross, subject, year, event, time):
    if treaty["type"] == "surplus":
        return subject * surplus_shares(treaty, gross, rng), 0
    if treaty["type"] == "quota_share":
        if "event_limit" in treaty:
            return within_event_limit(treaty, subject, event_numbers(treaty, subject, event, time)), 0
        return subject, 0
    if treaty["type"] == "stop_loss":
        recovery = layer(np.bincount(year, subject), treaty["attachment"], treaty["limit"])
        return pro_rata(recovery, year, np.maximum(subject, 0)), 0
    return excess_of_loss(treaty, subject, year, event, time)


def as_it_falls_due(treaty, recovery, year, time):
    """What each claim's recovery adds to the payments under the clauses."""
    order, due = np.lexsort((time, year)), np.zeros(year.size)
    running = np.append(0, recovery[order].cumsum())
    opening = running[np.searchsorted(year[order], year[order])]
    due[order] = paid_for(treaty, running[1:] - opening) - paid_for(treaty, running[:-1] - opening)
    return due


def simulate(model, size, seed=1, year=1):
    """Reinstatement premiums are on the first year's upfront premium, in any year."""
    simulation = Simulation(model, size, seed, year)
    names, payments = list(simulation.risks), simulation.gross()
    gross, risk = np.concatenate(payments), np.repeat(np.arange(len(names)), list(map(len, payments)))
    years, event, time = (
        np.concatenate([getattr(simulation.claims[name], column) for name in names])
        for column in ("year", "event", "time")
    )
    net, costs, recoveries, reinstatements = gross, 0, {}, {}
    place = None
    for treaty in sorted(bought(model), key=lambda own: own.get("inuring", 0)):
        if not (treaty.get("same_subject") or treaty.get("inuring", "none") == place):
            subject, place = net, treaty.get("inuring")
        covered = np.isin(names, within(treaty.get("lines", names), names))[risk]
        recovery, cost = np.zeros((2, gross.size))
        recovery[covered], cost[covered] = apply(
            indexed(treaty, model),
            simulation.rng,
            *(x[covered] for x in (gross, subject, years, event, time)),
        )
        recovery *= treaty.get("share", 1)
        net, costs = net - recovery, costs + cost
        recoveries[treaty["name"]] = np.bincount(years, recovery, size)
        reinstatements[treaty["name"]] = np.bincount(years, cost, size)
        if has_clauses(treaty) and treaty["type"] == "excess_of_loss":
            costs = costs + as_it_falls_due(treaty, recovery, years, time)
        elif has_clauses(treaty):
            due = handed_back(treaty, recoveries[treaty["name"]])
            costs = costs + pro_rata(due, years, np.maximum(subject, 0) * covered)

    def by_risk(amounts):
        sums = np.bincount(risk * size + years, amounts, len(names) * size)
        return dict(zip(names, sums.reshape(-1, size), strict=True))

    bases = {"gross": gross, "ceded": gross - net, "net": net, "net_cost": net + costs}
    joined = sum(np.bincount(simulation.claims[name].year, simulation.paid(name), size) for name in names)
    amounts = {basis: by_risk(x) for basis, x in bases.items()}
    return Years(amounts, by_risk(None), recoveries, reinstatements, joined)
