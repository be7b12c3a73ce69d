"""Fuzz one of our parsers with atheris. An input that fails is saved, and can be replayed."""

import argparse
import os
import sys
from pathlib import Path

# Named here, since the targets may be imported only once atheris is instrumenting.
NAMES = ("codec", "payload", "node", "topology", "table", "log", "checkpoint")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("target", choices=NAMES)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("build/fuzz"), help="corpus and failures")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one saved input")
    options = parser.parse_args()
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if options.replay:
        from fuzz.targets import TARGETS

        TARGETS[options.target].check(options.replay.read_bytes())
    else:
        _fuzz(options.target, options.seconds, options.seed, options.out)


def _fuzz(name: str, seconds: int, seed: int, out: Path) -> None:
    try:
        import atheris
    except ImportError:
        sys.exit("fuzzing needs atheris: pip install atheris")
    with atheris.instrument_imports(include=["sccd_edge"]):
        from fuzz.targets import TARGETS

    target, corpus = TARGETS[name], out / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, example in enumerate(target.examples()):
        (corpus / f"example-{number}").write_bytes(example)
    flags = {
        "max_total_time": seconds,
        "seed": seed,
        "timeout": 20,
        "artifact_prefix": f"{out / name}-",
        "verbosity": 0,
        "print_funcs": 0,
        "print_final_stats": 1,
    }
    arguments = [sys.argv[0], str(corpus), *(f"-{key}={value}" for key, value in flags.items())]
    atheris.Setup(arguments, target.check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
