"""How long the real window takes to draw 8 tags over 30 days of one-second data, from the click on that span.

The app is named by FLOORWATCH_APP. The month is written by the example bench_history, built beside it.
"""

import statistics
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

from rig import Gateway, program
from window import Desktop, Window

TARGET_MS = 300
ROUNDS = 9
TAGS = "&".join(f"device=m{machine}&tag=t{tag}" for machine in range(2) for tag in range(4))
# The month ended an hour ago, so the shortest span is empty, and only the longest draws thousands of strokes and bars.
TIME_THE_MONTH = """
const done = arguments[0];
const [path, canvas] = [Path2D.prototype, CanvasRenderingContext2D.prototype];
const [{lineTo}, {fillRect}] = [path, canvas];
let marks = 0;
const counted = (draw) => function (...place) { marks++; draw.apply(this, place); };
[path.lineTo, canvas.fillRect] = [counted(lineTo), counted(fillRect)];
const clicked = performance.now();
const finish = () => { [path.lineTo, canvas.fillRect] = [lineTo, fillRect]; done(performance.now() - clicked); };
const look = () => requestAnimationFrame(marks > 4000 ? finish : look);
document.querySelector('[aria-label=Span] > :last-child').click();
look();
"""


def measure(folder: Path) -> list[float]:
    gateway = Gateway(folder / "gateway")
    gateway.save()
    subprocess.run([program("floorwatch").with_name("examples") / "bench_history", "month", gateway.folder], check=True)
    took = []
    with closing(Desktop(folder)) as desktop, closing(Window(desktop, folder, "--dir", gateway.folder)) as window:
        window.resize(1920, 1080)
        window.go(f"trends?{TAGS}")
        for _ in range(ROUNDS):
            window.press("5 min")
            time.sleep(1)
            took.append(window.await_script(TIME_THE_MONTH))
    return took


def main() -> None:
    print(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        took = measure(Path(folder))
    print(f"at 1920x1080: median {statistics.median(took):.0f} ms, worst {max(took):.0f} ms (target {TARGET_MS} ms)")
    raise SystemExit(0 if max(took) <= TARGET_MS else 1)


if __name__ == "__main__":
    main()
