"""Where each built-in method is declared. A module is imported only when its method is used."""

import importlib

from ..contract import Method

METHODS = {
    "auto": ".auto:AUTO",
    "aaa": ".aaa.aaa:AAA",
    "stabaaa": ".aaa.stabaaa:STABAAA",
    "aaa-truncate": ".aaa.post_processing:AAA_TRUNCATE",
    "aaa-flip": ".aaa.post_processing:AAA_FLIP",
    "vf": ".vector_fitting.vector_fitting:VF",
    "dvf": ".vector_fitting.d_stable:DVF",
    "vf-truncate": ".vector_fitting.truncated:VF_TRUNCATE",
    "tangential": ".tangential.tangential:TANGENTIAL",
    "bt": ".balanced_truncation:BT",
    "irka": ".irka:IRKA",
    "loewner": ".loewner:LOEWNER",
    "taaa": ".aaa.tangential_aaa:TAAA",
}


def built_in_method(name: str) -> Method:
    module, _, attribute = METHODS[name].partition(":")
    return getattr(importlib.import_module(module, __package__), attribute)
