"""Record the Julia engine's answers on the bundled cases: python tests/experiments/crosscheck/record.py"""

import json
from pathlib import Path

import pyamp
from pyamp.engines import julia as bridge
from pyamp.experiments.crosscheck.answers import answer

if __name__ == "__main__":
    folder = Path(__file__).with_name("recorded")
    folder.mkdir(exist_ok=True)
    for name in pyamp.bundled_cases():
        network = pyamp.read_case(name, conventions="powermodels")
        answers = answer(network, "julia").write(network)
        del answers["solution"]["branch"]
        lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in answers.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
        print(name, answers["bounds"], flush=True)
    (folder / "versions.json").write_text(json.dumps(bridge.versions(), indent=1, sort_keys=True) + "\n")
