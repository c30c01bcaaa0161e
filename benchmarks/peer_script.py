"""What a user of scikit-rf runs in place of `sweep fit`: python peer_script.py FILE [ORDER]. It prints JSON."""

import json
import sys
import warnings

import skrf
from skrf.vectorFitting import VectorFitting

warnings.simplefilter("ignore")
network = skrf.Network()
network.read_touchstone(sys.argv[1])  # Network(path) would first try to unpickle it
fit = VectorFitting(network)
if len(sys.argv) > 2:
    fit.vector_fit(n_poles_real=2, n_poles_cmplx=int(sys.argv[2]) // 2 - 1, enforce_dc=False)
else:
    fit.auto_fit()
found = {"order": int(fit.get_model_order(fit.poles)), "free_rms": fit.get_rms_error() / network.nports}
if len(sys.argv) == 2:
    fit.passivity_enforce()
print(json.dumps(found | {"rms": fit.get_rms_error() / network.nports}))
