"""Where each built-in method is declared. A module is imported only when its method is used."""

METHODS = {
    "auto": "algorithms._auto:AUTO",
    "aaa": "algorithms._aaa:AAA",
    "stabaaa": "algorithms._stabaaa:STABAAA",
    "aaa-truncate": "algorithms._aaa_rivals:AAA_TRUNCATE",
    "aaa-flip": "algorithms._aaa_rivals:AAA_FLIP",
    "vf": "algorithms._vf:VF",
    "dvf": "algorithms._dvf:DVF",
    "vf-truncate": "algorithms._vf_truncate:VF_TRUNCATE",
    "tangential": "algorithms._tangential:TANGENTIAL",
    "bt": "algorithms._bt:BT",
    "loewner": "algorithms._loewner:LOEWNER",
    "taaa": "algorithms._taaa:TAAA",
}
