"""Worst errors against the tests' independent pricer, on random draws from both parameter boxes."""

import sys
from pathlib import Path

import numpy as np
from common import describe

import ssrjd_jax as sj

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests import boxes, cases, oracle

if __name__ == "__main__":
    describe()
    for box in boxes.BOXES:
        draws = boxes.draw_cases(box, 3000, seed=7)
        wanted = [oracle.price_case(case)["payer"] for case in draws]
        for accuracy in ("low", "default", "high"):
            found = cases.on_cases(lambda m, c, a=accuracy: sj.price(m, sj.Swaption(c), accuracy=a), draws)
            print(f"{box:8} {accuracy:8} worst error {np.abs(found - wanted).max():.1e}")
