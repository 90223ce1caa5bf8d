"""What programs rely on, as plain data: flags, config keys, names, arguments and columns.

A release records its own, from a copy of its stored study after `kiqr run`:

    python tests/support/interface.py STUDY/run > interface.json
"""

import inspect
import json
import re
import sys
from pathlib import Path

import numpy as np
from typer.main import get_command

import kiqr_core
from kiqr_cli.commands import SUMMARIES, build_app
from kiqr_cli.template import config_template


def flags():
    """Each command's flags, and `--flag choice` for each word that a flag takes."""
    app, found = get_command(build_app()), {}
    for name, command in {"kiqr": app, **app.commands}.items():
        found[name] = []
        for option in command.params:
            choices = option.metavar.split("|") if "|" in (option.metavar or "") else []
            found[name] += [*option.opts, *option.secondary_opts]
            found[name] += [f"{option.opts[0]} {choice}" for choice in choices]
    return found


def config_keys():
    """The keys that `kiqr init` offers, by stage; those of the top level are under ""."""
    found, stage = {"": []}, ""
    for line in config_template(SUMMARIES).splitlines():
        if heading := re.match(r"(\w+):", line):
            found[stage := heading[1]] = []
        elif key := re.match(r"\s*#\s*([a-z][a-z0-9-]*):", line):
            found[stage].append(key[1])
    return found


def _functions():
    methods = ("fit", "predict", "score", "get_params", "set_params")
    named = {f"KIQR.{name}": getattr(kiqr_core.KIQR, name) for name in methods}
    return {"KIQR": kiqr_core.KIQR, "solve": kiqr_core.solve, **named}


def arguments(kind):
    """The names of each public function's arguments of one kind, in order."""
    signatures = {name: inspect.signature(each) for name, each in _functions().items()}
    return {
        name: [each.name for each in signature.parameters.values() if kind in (None, each.kind)]
        for name, signature in signatures.items()
    }


def attributes():
    import pandas as pd

    X = np.random.default_rng(0).normal(size=(200, 4))
    y = X[:, 0] + X[:, 3]
    model = kiqr_core.KIQR().fit(pd.DataFrame(X[:, :3], columns=list("abc")), y)
    objects = {"kiqr_core": kiqr_core, "KIQR": model, "solve": kiqr_core.solve(X, y)}
    found = {
        name: [each for each in dir(value) if each[0] != "_" or each == "__version__"]
        for name, value in objects.items()
    }
    return found | {"KIQR.tuning_": list(model.tuning_)}


def files(run):
    """What each stage leaves for users; arrays only pass between stages."""
    folders = sorted(path.parent for path in run.glob("[!.]*/**/manifest.json"))
    return {
        folder.relative_to(run).as_posix(): sorted(
            path.name for path in folder.iterdir() if path.suffix not in (".npy", ".npz")
        )
        for folder in folders
    }


def columns(run):
    return {
        path.relative_to(run).as_posix(): path.read_text().partition("\n")[0].split("\t")
        for path in sorted(run.glob("[!.]*/**/*.tsv"))
    }


def describe(run):
    return {
        "flags": flags(),
        "config keys": config_keys(),
        "arguments": arguments(None),
        "positional arguments": arguments(inspect.Parameter.POSITIONAL_OR_KEYWORD),
        "attributes": attributes(),
        "files": files(run),
        "columns": columns(run),
    }


if __name__ == "__main__":
    text = json.dumps(describe(Path(sys.argv[1])), indent=1)
    print(re.sub(r"\[[^]]*]", lambda items: json.dumps(json.loads(items[0])), text))
