"""Each model's likelihood as a paper would print it. These are for reading; the statements are what is fitted."""

from recapture.models.driver.contract import Equation

# Known marks

_ONE_SAMPLE = "Symbols: a, the animals marked; n, those caught later; r, the marked ones among those."
PETERSEN = {
    "binomial": Equation((r"L(N) &= \binom{n}{r} (a/N)^r (1 - a/N)^{n-r}",), _ONE_SAMPLE),
    "hypergeometric": Equation((r"L(N) &= \binom{a}{r} \binom{N-a}{n-r} / \binom{N}{n}",), _ONE_SAMPLE),
    "inverse": Equation(
        (r"L(N) &= \frac{r}{n} \binom{a}{r} \binom{N-a}{n-r} / \binom{N}{n}",),
        f"{_ONE_SAMPLE} Here r was fixed. The statement gives the same chance to the n - r unmarked animals.",
    ),
}
SCHNABEL = Equation(
    (r"L(N) &= \prod_j \binom{n_j}{r_j} (a_j/N)^{r_j} (1 - a_j/N)^{n_j-r_j}",),
    "Symbols, for sample j: a, the marks at large; n, the animals caught; r, the marked ones among those.",
)
TAG_LOSS = Equation(
    (
        r"L(N, q) &\propto \pi_1^{r_1} \pi_2^{r_2} \pi_3^{r_3} (1 - \pi_1 - \pi_2 - \pi_3)^{u}",
        r"\pi_1 &= s (1 - q) / N, \quad \pi_2 = 2 d q (1 - q) / N, \quad \pi_3 = d (1 - q)^2 / N",
    ),
    "Each tag is lost with the chance q; s fish had a single tag and d had two. The three r count those recovered "
    "with the single tag, with one of two and with both, and u those with none.",
)

# Bailey's open populations

_RATES = "The birth rate is beta, and the death rate gamma."
TRELLIS = Equation(
    (
        r"L(N_1, \beta, \gamma) &\propto \prod_j \left(1 - \sum_{i<j} \pi_{ij}\right)^{u_j} "
        r"\prod_{i<j} \pi_{ij}^{r_{ij}}",
        r"\pi_{ij} &= s_i\, e^{-\gamma (t_j - t_i)} / N_j, \quad N_j = N_1\, e^{(\beta - \gamma)(t_j - t_1)}",
    ),
    f"Occasion j, on day t, newly marks s animals. It catches u unmarked, and r first marked on occasion i. {_RATES}",
)
JACKSON_NEGATIVE = Equation(
    (
        r"L(N, \gamma) &\propto \left(1 - \sum_i \pi_i\right)^{u} \prod_i \pi_i^{r_i}",
        r"\pi_i &= s_i\, e^{-\gamma t_i} / N",
    ),
    "Release i marked s animals, t days before the sample, which held r of them, and u unmarked animals. The death "
    "rate is gamma.",
)
JACKSON_POSITIVE = Equation(
    (r"L(N, \beta) &\propto \prod_j \pi_j^{r_j} (1 - \pi_j)^{n_j - r_j}", r"\pi_j &= a\, e^{-\beta t_j} / N"),
    "Symbols: a, the animals marked; beta, the birth rate; and for sample j, t days later, n caught and r marked.",
)

# Changing open populations

_ENTRY_AND_RETURN = (
    r"\psi_1 &= b_1, \quad \psi_{t+1} = \psi_t (1 - p_t) S_t + b_{t+1}",
    r"\chi_K &= 1, \quad \chi_t = 1 - S_t + S_t (1 - p_{t+1}) \chi_{t+1}",
)
_OPEN = (
    r"\frac{N!}{(N - D)!} \left(1 - \sum_t \psi_t p_t\right)^{N - D} "
    r"\prod_t \psi_t^{u_t}\, p_t^{n_t} (1 - p_t)^{z_t} S_t^{r_t + z_t} \chi_t^{v_t}"
)
_OPEN_SYMBOLS = (
    "Of N animals, D were ever seen. At time t, of K, the share b enters and n are caught, u of them new; z are missed "
    "but caught before and after; and of those released, r are seen again and v never. S is survival to the next time."
)
JOLLY_SEBER = Equation((rf"L &\propto {_OPEN}", *_ENTRY_AND_RETURN), _OPEN_SYMBOLS)
CJS = Equation(
    (
        r"L &= \prod_i \chi_{i, l_i} \prod_{t = a_i}^{l_i - 1} S_{it}\, "
        r"p_{i,t+1}^{y_{i,t+1}} (1 - p_{i,t+1})^{1 - y_{i,t+1}}",
        _ENTRY_AND_RETURN[1],
    ),
    "Animal i was first caught on occasion a and last on l, of K, and each y is 1 or 0 for whether it was caught. S is "
    "survival to the next occasion. For an animal that was not released, chi is 1.",
)
TEMPORARY_EMIGRATION = Equation(
    (
        r"L &= \prod_i \frac{f_{ia}}{P_{ia}} (A_{iK} + B_{iK} + D_{iK}), \quad A_{ia} = 1, \quad B_{ia} = D_{ia} = 0",
        r"A_{t+1} &= S_t [A_t (1 - \gamma''_t) + B_t (1 - \gamma'_t)]\, f_{t+1}",
        r"B_{t+1} &= S_t [A_t \gamma''_t + B_t \gamma'_t]\, u_{t+1}",
        r"D_{t+1} &= [D_t + (1 - S_t)(A_t + B_t)]\, u_{t+1}",
    ),
    "Animal i was first caught in session a, of K. It is present (A), away (B) or dead (D). Were it present, f is the "
    "chance of its record in a session, and P that of any capture; u is 1 if it was not seen, and otherwise 0. S is "
    "survival, and the two gammas are leave and stay_away.",
)
ROBUST_DESIGN = Equation(
    (
        rf"L &\propto {_OPEN} W_t",
        r"W_t &= p_t^{-n_t} \prod_j p_{tj}^{c_{tj}} (1 - p_{tj})^{n_t - c_{tj}}, \quad p_t = 1 - \prod_j (1 - p_{tj})",
        *_ENTRY_AND_RETURN,
    ),
    f"{_OPEN_SYMBOLS} Each time is a session, whose occasion j catches c animals. W is written for no deaths in traps.",
)

# Many sites

MANY_SITES = Equation(
    (r"L &= \prod_i \sum_N L_i(N)\, \mathrm{NB}(N \mid \mu_i, k)", r"\log \mu_i &= \log A_i + x_i \beta"),
    "Site i has the area A and the covariates x, and its own model gives the likelihood L(N). k is the dispersion.",
)
SHARED_CAPTURE = Equation(
    (r"L &= \prod_i P_i^{-n_i} \prod_j p_{ij}^{c_{ij}} (1 - p_{ij})^{e_{ij}}, \quad P_i = 1 - \prod_j (1 - p_{ij})",),
    "Site i found n animals. On occasion j, c of those that it knew of at any time were caught, and e escaped.",
)
TRAP_SEASON = Equation(
    (r"L &= \prod_t \mathrm{Binomial}(m_t \mid R_t, p_t)\, \mathrm{NB}(u_t \mid U_t\, p_t f_t, k)",),
    "In week t, m of R marks came back. The trap ran for the share f, and caught u of the U unmarked to be expected.",
)

# Mark-resight

JHE = Equation(
    (r"L(N) &= \prod_i \binom{M_i}{m_i} \binom{N - M_i}{u_i} / \binom{N}{m_i + u_i}",),
    "On occasion i, with M marks on the area, m marked and u unmarked animals were seen.",
)
IEJHE = Equation(
    (
        r"L(N, N_1, N_2, \ldots) &= \prod_i \binom{T}{M_i} (N_i/N)^{M_i} (1 - N_i/N)^{T - M_i}",
        r"&\quad \times \binom{M_i}{m_i} \binom{N_i - M_i}{u_i} / \binom{N_i}{m_i + u_i}",
    ),
    "Of T marked animals, M were on the area on occasion i, when m marked and u unmarked animals were seen.",
)
BOWDEN = Equation(
    (
        r"L(N, \lambda, k) &= \mathrm{NB}(u \mid (N - M) \lambda,\ (N - M) k) "
        r"\prod_{i=1}^{M} \mathrm{NB}(y_i \mid \lambda,\ k)",
    ),
    "Marked animal i, of M, was seen y times, and unmarked animals u times in all. NB is the negative binomial, by its "
    "mean and shape; lambda is the rate, and k is 1 / heterogeneity - 1. This is for marks that were all read.",
)
ARNASON = Equation(
    (r"L(N, M) &\propto (M/N)^m (1 - M/N)^{n-m} \; \frac{M!}{(M - m')!\, M^m}",),
    "Of n sightings, m were of marked animals, and m' of those animals were distinct. M marked animals were alive.",
)
_UNMARKED_TOTAL = r"&\quad \times \mathrm{Normal}^{+}(u \mid (N - M) \mu,\ (N - M) v)"
_SESSION = (
    "This is for one session with M known marks, all read. The unmarked were seen u times in all, which is taken as "
    "normal and not negative; mu and v are the mean and variance of one animal's total. Each z is standard normal."
)
LNE = Equation(
    (
        r"L &= \prod_{i=1}^{M} \int \prod_j p_j(z)^{y_{ij}} (1 - p_j(z))^{1 - y_{ij}}\, \phi(z)\, dz",
        _UNMARKED_TOTAL,
        r"\mathrm{logit}\, p_j(z) &= \mathrm{logit}\, p_j + \sigma z",
    ),
    f"Each y is 1 or 0, for whether a marked animal (i) was seen on an occasion (j). {_SESSION}",
)
PNE = Equation(
    (
        r"L &= \prod_{i=1}^{M} \int \mathrm{Poisson}(y_i \mid e^{\alpha + \sigma z})\, \phi(z)\, dz",
        _UNMARKED_TOTAL,
        r"\mathrm{rate} &= e^{\alpha + \sigma^2 / 2}",
    ),
    f"Each y is the sightings of a marked animal (i). {_SESSION}",
)

# Closed captures

_ORDERS = r"\frac{N!}{(N - S)!}"
_SEEN = "S animals were seen on t occasions"
M0 = Equation((rf"L(N, p) &\propto {_ORDERS}\, p^{{n}} (1 - p)^{{t N - n}}",), f"{_SEEN}, in n captures.")
MT = Equation(
    (rf"L(N, p) &\propto {_ORDERS} \prod_j p_j^{{n_j}} (1 - p_j)^{{N - n_j}}",),
    "S animals were seen in all, and n on occasion j.",
)
MB = Equation(
    (rf"L(N, p, c) &\propto {_ORDERS}\, p^S (1 - p)^{{t N - M - S}}\, c^m (1 - c)^{{M - m}}",),
    f"{_SEEN}, with m recaptures. M is the sum over the occasions of the marked animals at large.",
)
REMOVAL = Equation(
    (rf"L(N, p) &\propto {_ORDERS} \prod_j p_j^{{n_j}} (1 - p_j)^{{N - T_j}}", r"p_j &= 1 - (1 - p)^{E_j}"),
    "Pass j took n animals, which made T so far; S were taken in all. E is the pass's effort over the mean effort.",
)


def _by_frequencies(chance: str, symbols: str) -> Equation:
    """Return the likelihood of a model Mh, in which a history with k captures has this `chance`."""
    return Equation(
        (rf"L &\propto {_ORDERS}\, \pi_0^{{N - S}} \prod_{{k=1}}^{{t}} \pi_k^{{f_k}}", rf"\pi_k &= {chance}"),
        f"{_SEEN}, and f of them k times. {symbols}",
    )


MH_BETA = _by_frequencies(
    r"B(\alpha + k,\ \beta + t - k) / B(\alpha, \beta)",
    "B is the beta function; p is alpha / (alpha + beta), and the heterogeneity 1 / (1 + alpha + beta).",
)
MH_LOGIT_NORMAL = _by_frequencies(
    r"\int p(z)^k (1 - p(z))^{t - k}\, \phi(z)\, dz, \quad \mathrm{logit}\, p(z) = \mathrm{logit}\, p + \sigma z",
    "The effect z is standard normal.",
)
MH_MIXTURE = _by_frequencies(
    r"w\, p_2^k (1 - p_2)^{t - k} + (1 - w)\, p_1^k (1 - p_1)^{t - k}",
    "Here w is share_high, and the two p are p_low and p_high.",
)
HUGGINS = Equation(
    (
        r"L(\beta) &= \prod_{i=1}^{S} \frac{\prod_j p_{ij}^{y_{ij}} (1 - p_{ij})^{1 - y_{ij}}}"
        r"{1 - \prod_j (1 - p_{ij}^{*})}",
        r"\mathrm{logit}\, p_{ij} &= x_{ij} \cdot \beta",
    ),
    "Each y is 1 or 0, for whether an animal (i) was caught on an occasion (j); x has its covariates, and beta the "
    "effects. A star marks the chance of a first capture. With a random effect, the numerator and denominator are each "
    "averaged over it.",
)

# Strata and lists

WEEKLY_TRAP = Equation(
    (
        r"L &\propto \frac{U!}{(U - \sum_i u_i)!} \left(1 - \sum_i w_i p_i\right)^{U - \sum_i u_i}",
        r"&\quad \times \prod_i (w_i p_i)^{u_i}\, p_i^{r_i} (1 - p_i)^{a_i - r_i}, \quad U = N - \sum_i a_i",
    ),
    "Week i has the share w of the U unmarked animals. The trap caught u of them, and r of the marks released (a).",
)
STRATIFIED = Equation(
    (rf"L &\propto {_ORDERS} \left(1 - \sum_c \pi_c\right)^{{N - S}} \prod_c \pi_c^{{n_c}}",),
    "S animals were handled, and n of them are in cell c of the table. The chance of a cell is the share of the "
    "animals that took its route, times the chance of being caught or missed at each end.",
)
LISTS = Equation(
    (
        rf"L &\propto {_ORDERS}\, \pi_0^{{N - S}} \prod_c \pi_c^{{n_c}}",
        r"\log (\pi_c / \pi_0) &= \sum_{k \in c} \mathrm{logit}\, p_k + \sum_{g \subseteq c} \lambda_g",
    ),
    "Of S cases, n are on just the combination c of the lists. Lambda is the interaction of the lists in the set g.",
)
SINGLE_LIST = Equation(
    (rf"L(N, \lambda) &\propto {_ORDERS}\, \lambda^T e^{{-N \lambda}}",),
    "S cases made T entries in all, and lambda is the rate.",
)
SPATIAL = Equation(
    (
        r"L &= e^{-\Lambda} \prod_i \sum_m a D_m \Pr(y_i \mid m), \quad "
        r"\Lambda = \sum_m a D_m \left(1 - e^{-\sum_s H_{sm}}\right)",
        r"\Pr(y_i \mid m) &= e^{-\sum_s H_{sm}} \prod_{s,k} f(y_{isk}), \quad "
        r"H_{sm} = \sum_k T_{sk}\, h(d_{km} / \sigma)",
    ),
    "Cell m has the area a and the density D, and is d from trap k, which has the effort T on occasion s. The hazard h "
    "follows the curve. With no detection f is 1; otherwise it is exp(T h) - 1 at a proximity detector, (T h)^y / y! "
    "for a count, and T h (exp(H) - 1) / H in a trap that holds the animal.",
)
