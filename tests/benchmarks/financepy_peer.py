"""Times FinancePy in its own environment for speed.py, and prints JSON on the last line."""

import json
import sys

import numpy as np
from financepy.market.curves.cds_curve import CDSCurve
from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
from financepy.models.gauss_copula_onefactor import loss_dbn_recursion_gcd
from financepy.products.credit.cds_tranche import CDSTranche
from financepy.utils.date import Date
from timing import POINTS, RATE, RECOVERY, RHO, paper_pds, risk_measures, timed


def risk(count=250):
    betas = np.full(count, RHO**0.5)
    masses = loss_dbn_recursion_gcd(count, paper_pds(count), np.ones(count), betas, 50)
    return [column.tolist() for column in risk_measures(masses)]


def tranches(steps=50):
    today, end = Date(20, 3, 2024), Date(19, 3, 2029)
    discount, curves = FlatDiscountCurve(today, RATE), []
    for pd in paper_pds(125):
        curve = CDSCurve(today, [], discount, RECOVERY)
        curve.set_times(np.array([0.0, 5.0]))
        curve.set_qs(np.array([1.0, 1 - pd]))
        curves.append(curve)
    contracts = [CDSTranche(today, end, POINTS[i], POINTS[i + 1]) for i in range(5)]
    assert len(contracts[0].cds_contract.payment_dts) == 20
    return [c.value_bc(today, curves, 0.0, 0.0, RHO, RHO, steps)[3] for c in contracts]


if __name__ == "__main__":
    if sys.argv[1] == "risk":
        print(json.dumps(timed(risk)))
    else:  # its day counts differ from ours, so its error is taken against its own limit
        spreads, seconds = timed(tranches)
        print(json.dumps([float(np.abs(np.subtract(spreads, tranches(1000))).max()), seconds]))
