"""`sweep algorithms`."""

import textwrap


def algorithms() -> None:
    """List the built-in algorithms and their options."""
    from algorithms.relay.registry import METHODS

    width = max(map(len, METHODS)) + 2
    indent = " " * width
    for name, algorithm in METHODS.items():
        print(textwrap.fill(name.ljust(width) + algorithm.summary, 80, subsequent_indent=indent))
        if algorithm.options:
            print(indent + ", ".join(f"{k} = {v:g}" for k, v in algorithm.defaults.items()))
    print("\nOptions")
    options = {(k, o.summary): None for a in METHODS.values() for k, o in a.options.items()}
    for key, summary in options:
        print(textwrap.fill(f"  {key}: {summary}", 80, subsequent_indent="    "))
    print('\nYour own is "module:function"; `sweep init --example plugin` writes one.')
