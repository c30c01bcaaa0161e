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
    import optimistix

    periods = (each.reshape(-1, PERIOD, *each.shape[1:]).transpose(1, 2, 3, 0) for each in (u, y))
    data = fss.create_data_object(*periods, LINES, float(train["fs"]))
    # The settings of the published model. The package's default solver asks for 26 GB.
    solver = optimistix.BFGS(rtol=1e-3, atol=1e-5)
    model = fss.lin.optimize(fss.lin.subspace_id(data, states), data, solver=solver, max_iter=5000)
    simulated = np.asarray(model.simulate(run_in)[0])
else:
    import pandas as pd
    from nfoursid.nfoursid import NFourSID

    # It takes one experiment, and memory in the square of its length: all six joined would need 72 GB.
    joined = np.concatenate([u / u.std(), y / y.std()], axis=1)[:, :, 0]
    method = NFourSID(pd.DataFrame(joined, columns=list("abcxyz")), list("xyz"), list("abc"), 2 * states)
    method.subspace_identification()
    found, _ = method.system_identification(states)
    # Its model may be unstable, and is then still given its periodic solution.
    z = np.exp(2j * np.pi * np.fft.rfftfreq(len(run_in)))[:, None, None]
    response = found.c @ np.linalg.solve(z * np.eye(states) - found.a, found.b + 0 * z) + found.d
    simulated = np.fft.irfft(response @ np.fft.rfft(run_in, axis=0), axis=0) * y.std() / u.std()

print(np.mean((simulated[PERIOD:] - test_y).std(axis=0) / test_y.std(axis=0)))
