"""The exponential scheme round a binomial reference law, which `Auto` applies to a tilted book.

With w = e^(iθ) − 1, n names of mean PD p̄, and central power sums c_k = Σ (pᵢ − p̄)^k,

    Π (1 + pᵢ w) = (1 + p̄ w)^n · exp(Σ_(k≥2) (−1)^(k−1) c_k u^k / k),    u = w / (1 + p̄ w).

At p̄ = 0 this is the Poisson form, with the plain power sums and the term k = 1 kept.
"""

from modsym.symbolic.language import Formula, counters, reals

w, average, power_sum = reals("w average power_sum")
k = counters("k")

binomial_variable = Formula(
    "binomial_variable",
    "The variable u of the expansion round a binomial law. w may be complex.",
    (w, average),
    w / (1 + average * w),
)

exponential_coefficient = Formula(
    "exponential_coefficient",
    "The coefficient of u^k in the exponent, from the k-th power sum.",
    (k, power_sum),
    (-1) ** (k - 1) * power_sum / k,
)
