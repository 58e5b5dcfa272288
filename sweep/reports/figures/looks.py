"""The colour and marker of each built-in method, the same in every figure."""

LOOKS = {
    "sumrate": ("#000000", "D"),
    "wmmse": ("#E69F00", "v"),
    # One hop
    "max-sinr": ("#0072B2", "o"),
    "min-leakage": ("#009E73", "^"),
    "mrt": ("#777777", "P"),
    "zf": ("#CC79A7", "X"),
    "rzf": ("#56B4E9", "s"),
    "maxmin": ("#D55E00", "h"),
    "efficiency": ("#332288", "p"),
    # Relays
    "tstinr": ("#0072B2", "o"),
    "tlin": ("#009E73", "^"),
    "wmmse-pc": ("#D55E00", "s"),
    "wmmse-sdp": ("#CC79A7", "X"),
    "tstinr-multi": ("#332288", "p"),
    "naive-af": ("#777777", "P"),
}
