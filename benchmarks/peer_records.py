"""What a user of another package runs in place of `sweep fit` on the mirror's records. It prints the error.

python peer_records.py freq-statespace|nfoursid TRAIN TEST STATES
"""

import sys

import numpy as np

PERIOD, LINES = 8192, np.arange(1, 3840)
name, states = sys.argv[1], int(sys.argv[4])
train, test = np.load(sys.argv[2]), np.load(sys.argv[3])
u, y, test_u, test_y = (each[key].astype(float) for each in (train, test) for key in "uy")
run_in = np.concatenate([test_u[:PERIOD], test_u])  # a period more brings the model to its steady state

if name == "freq-statespace":
    import freq_statespace as fss

    periods = (each.reshape(-1, PERIOD, *each.shape[1:]).transpose(1, 2, 3, 0) for each in (u, y))
    data = fss.create_data_object(*periods, LINES, float(train["fs"]))
    model = fss.lin.optimize(fss.lin.subspace_id(data, states), data)
    simulated = np.asarray(model.simulate(run_in)[0])
else:
    import pandas as pd
    from nfoursid.nfoursid import NFourSID
    from scipy.signal import dlsim

    # It takes one record, so the experiments are joined.
    joined = np.concatenate([u / u.std(), y / y.std()], axis=1).transpose(2, 0, 1).reshape(-1, 6)
    method = NFourSID(pd.DataFrame(joined, columns=list("abcxyz")), list("xyz"), list("abc"), 2 * states)
    method.subspace_identification()
    found, _ = method.system_identification(states)
    system = (found.a, found.b, found.c, found.d, 1)
    simulated = np.stack([dlsim(system, each.T / u.std())[1] * y.std() for each in run_in.T], axis=2)

print(np.mean((simulated[PERIOD:] - test_y).std(axis=0) / test_y.std(axis=0)))
