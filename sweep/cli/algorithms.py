"""`sweep algorithms`."""

import textwrap


def algorithms() -> None:
    """List the built-in algorithms and their options."""
    from sweep.models import BUILT_IN, find_model

    models = [model for model in map(find_model, BUILT_IN) if model.methods]
    methods = [method for model in models for method in model.methods.values()]
    indent = " " * (max(len(method.name) for method in methods) + 2)
    for model in models:
        print(f'model = "{model.name}"\n')
        for name, method in model.methods.items():
            line = name.ljust(len(indent)) + method.summary
            print(textwrap.fill(line, 80, subsequent_indent=indent))
            if defaults := [f"{key} = {_spelled(v)}" for key, v in method.defaults.items()]:
                print(indent + ", ".join(defaults))
        print()
    print("Options")
    for key, summary in dict.fromkeys(
        (k, o.summary) for m in methods for k, o in m.options.items()
    ):
        print(textwrap.fill(f"  {key}: {summary}", 80, subsequent_indent="    "))
    print('\nYour own is "module:function"; `sweep init --example plugin` writes one.')


def _spelled(value: float | str) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"
