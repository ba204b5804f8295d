import re
import runpy
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_examples_run_in_order(tmp_path, monkeypatch):
    examples = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    monkeypatch.chdir(tmp_path)
    Path("examples.py").write_text("\n".join(examples))
    names = runpy.run_path("examples.py")
    assert names["error"] <= 1e-2
    assert {path.name for path in tmp_path.glob("*.ipc")} == {
        "wave.ipc",
        "energy.ipc",
        "fields.ipc",
    }
