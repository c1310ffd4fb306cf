"""The paper's analysis of 82 horse mussels, raw and after a Yeo-Johnson transform.

The data were furnished by Mike Camden and published in Cook and Weisberg (1999). They are in the R
package dr, under the GPL. To write the file that this script reads, run in R:

    install.packages("dr"); data(mussels, package = "dr")
    write.csv(mussels, "mussels.csv", row.names = FALSE)
"""

import argparse
import csv

import numpy as np
from scipy.stats import yeojohnson, zscore
from sklearn.linear_model import LinearRegression

from sklearn_nglr import BICSelector, GoodnessOfFitTest, RRESelector

COLUMNS = "HLWSM"  # shell height, length, width and mass; muscle mass is the response


def read(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return np.array([[float(row[name]) for name in COLUMNS] for row in csv.DictReader(file)])


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("path", help="comma-separated UTF-8 file with the columns H, L, W, S and M")
try:
    raw = read(parser.parse_args().path)
except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
    parser.error(f"cannot read the numeric columns H, L, W, S and M ({error!r}); see --help")

for title, table in (("Raw", raw), ("Yeo-Johnson at 0.3", yeojohnson(raw, 0.3))):
    standardised = zscore(table)
    X, y = standardised[:, :4], standardised[:, 4]
    model = LinearRegression(fit_intercept=False).fit(X, y)
    print(f"{title}: coefficients {model.coef_.round(3).tolist()}")
    for name, reducer in (("OPG", RRESelector()), ("MAVE", BICSelector())):
        test = GoodnessOfFitTest(model, method="nglr_bc", reducer=reducer).fit(X, y)
        print(f"  R_n with {name}: {test.statistic_:.3f}, p = {test.pvalue_:.3f}")
    print(f"  default test: p = {GoodnessOfFitTest(model).fit(X, y).pvalue_:.3f}")
