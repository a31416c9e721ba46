"""What the name of a column says of it. Each is a pattern for its words, matched from the start of one."""

WHEN = (
    r"date|dt\b|year|yr\b|fy\b|[aupc]y\b|day\b|month|quarter|qtr|period|dol\b|when|timestamp|occur|\w*datum"
    r"|\w*jahr|\w*tag\b|fecha|ann[eé]e|anno\b|a[nñ]o\b|dato\b|data\b|exercice|år\b|jaar"
)
OCCURRED = (
    r"loss|occur|incident|accident|acc\b|event|begin|start|first|onset|injury|dol\b|ay\b|schade|skade|surven"
    r"|sinistr|siniestro|ocurr|ereignis|anfall"
)
VALUED = r"valu|eval|as ?of|as at|snapshot|extract|stichtag|bewertung|arr[eê]t[eé]"
PAID_ON = r"paid|pay|trans|txn|book|post|che(?:ck|que)|zahl|buchung|paiement|r[eè]glement"
REPORTED = r"report|receiv|notif|filed|filing|lodg|open|melde|d[eé]clar"
SETTLED = r"settl|clos|finali[sz]|r[eè]glement|cl[oô]ture|regulier|abschluss|cierre"
NOT_OCCURRED = (
    rf"{VALUED}|{PAID_ON}|{REPORTED}|end\b|last|clos|settl|final|incep|expir|polic|effective|renew"
    r"|entry|entered|updat|modif|creat|refresh|load|hire|constr|built|model|vehicle|underwrit|uw?y\b|erfass"
)

MONEY = (
    r"amount|amt|loss|cost|incurred|paid|payment|payout|ultimate|severity|alae|expense|indemn|damage|dmg"
    r"|claim\b|clm\b|o s\b|oslr|rbns|pag[oa]|r[eè]glement|provision|reserva"
    r"|monto|valor\b|settle|compens|award|reserve|outstanding|gross|net\b|\w*betrag|\w*aufwand|\w*zahlung"
    r"|\w*schaden\b|kosten|montant|importe?\b|importo|co[uû]t|charge|coste|custo|\w*bedrag|\w*bel[oø]p|\w*kost"
)
FULL_COST = r"incurred|ultimate|\w*aufwand|charge\b|incurrido"
WHOLE = r"total|tot\b|sum\b|gesamt"
ADJUSTED = r"adjusted|adj\b|norm|indexed|inflated|real\b|cpi|trended|on level|as if|constant"
RESERVED = (
    r"reserv|outstanding|o ?s\b|oslr|rbns|case\b|unpaid|estimate$|\w*rückstell|provision|psap|pendiente"
)
PAID = r"paid|pay|\w*zahlung|bezahlt|r[eè]gl|pag[oa]|betaald|[a-z]*betal"
PART = (
    rf"{RESERVED}|ibnr|recover|salvage|subrog|fee|expense|alae|legal|medical|ceded|reinsur|recours|tax|interest"
    r"|cap\b|capped|limited|xs\b"
)
OWN_SHARE = r"(?:our|own|company|syndicate|signed) share"
CUMULATIVE = r"cum|to date|ytd|itd|ptd|balance|running"
MOVEMENT = r"incr|movement|change|period|month|quarter|year|[ymq]td|last"
ASKED = (
    r"100 ?%|claimed|solicit|reclam|request|demand|estimat|initial|prior|previous|average|avg|mean|per\b"
    r"|max|min\b"
)
VIEW = (
    rf"{FULL_COST}|{WHOLE}|{ADJUSTED}|{PART}|{ASKED}|share|unadjusted|orig|local|nominal|gross|net\b|indemn"
)
ID = (
    r"(?:id|no|nro?|num|ref|cd|cod|key|index|row)\b|n[uú]mero|number|\w*nummer|reference|code|idx|seq"
    r"|unnamed|fips"
)
BARE_ID = r"(?:claim|id|ref|reference)$"
NOT_MONEY = (
    r"age\b|count\b|cnt\b|nb\b|(?:number|no|num) of|anzahl|nombre|qty|quantity|frequency|freq\b|death|dead"
    r"|fatal|injur(?:ed|ies)|affected|homeless|people|persons|population|casualt|victims|killed"
    r"|time\b|hour|minute|duration|days|months|lag|delay|limit|deduct|excess|retention"
    r"|premium|prämie|prime\b|exposure|coverage$"
    r"|(?:sum|amount|total|value) insured(?! (?:loss|dam))|insured (?:value|amount)|tiv\b|value of"
    r"|veh\w* value|income|salary|wage"
    r"|threshold|zip|postal|phone|rate\b|ratio|pct|percent|share$|score|factor|\w?lat\b|latitude|\w?lon\b|long\b|longitude"
    r"|magnitude|speed|depth|height|width|length|area|acres|weight|distance|cpi$|flag|type|status|class"
)
UNITS = r"['’`]?000s?\b|thousand|million|billion|\bmio\b|\btsd\b|\b[kt](?:eur|usd|chf)\b"

LINE = (
    r"line\b|lob\b|class|peril|guarantee|garantie|cover|disaster|hazard|branch|\w*sparte|ramo|segment|product"
    r"|portfolio"
)
KIND = r"type|category|cause|kind|\w*art\b"
NOT_LINE = (
    r"status|disposition|open|closed|gender|sex\b|name|desc|note|comment|remark|source|flag|area|size|adjuster"
    r"|polic|attorney|deduct|handler|user|trans|zone"
)
NO_LOSS = r"(?i)reject|denied|declin|withdrawn|void|cancel|near.?miss|abgelehnt|refus|rechaz|recusad"
"""For labels, and for the name of a flag."""
CENSORED = r"censor|at limit|capped|limited|limit reached"
DEDUCTIBLE = r"deduct|ded\b|excess$|selbstbehalt|franchise|franquicia|egenandel|självrisk"
LIMIT = r"(?:policy |cover |claim )?limit$|limit amount|deckungssumme|plafond"
EVENT = r"(?:event|cat|catastrophe|storm|episode) ?(?:id|no|nr|num|number|code)\b"
DEVELOPMENT = r"dev\b|development|lag\b|maturity|abwicklung"
RATE = r"(?:annual |event |occurrence |mean )?(?:rate|freq|frequency|lambda|probability|prob)(?: per year)?$"
SIMULATED = (
    r"(?:sim\w* |stochastic |model )?(?:year|yr|period|trial|iteration|simulation|sim)(?: id| no| number)?$"
)

DIAGONAL = (
    r"valu(?:at|ed)|eval|as ?of|as at|calendar|cy\b|diagonal|stichtag|(?:pay|trans)\w* (?:year|period|q)"
)
INCURRED = r"incur|reported|\w*aufwand|charge\b"
IBNR = r"ibnr|bulk"
PREMIUM = r"prem|earned|[gn]?[ew]p\b|prämie|beitr[aä]g|primes?\b"
COMPANY = r"company|entity|insurer|carrier|cedant|gr ?code|group|naic|region|state"
NOT_AMOUNTS = (
    r"factors?\b|ratios?\b|ldf|cdf|link|age to age|ata\b|counts?\b|number|average|severity|ultimate|expected"
    r"|outstanding|unpaid|(?:case )?reserves?$"
)
"""Of a triangle's file: what is neither paid nor incurred."""
OF_ANY_TRIANGLE = r"cum|incr|triang|loss|claim|amount|sheet|data|dev|age\b|month|year|accident|origin|in\b"
