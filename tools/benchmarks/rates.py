"""One fast motion, filmed at four frame rates."""

from . import renders
from .harness import METRICS, Bench, print_row

RATES = (30, 60, 120, 240)


def rates(bench: Bench) -> None:
    print(f"\nA cartwheel at its true speed\n{'fps':<10}" + "".join(f"{metric:>12}" for metric in METRICS))
    rows = {}
    for fps in RATES:
        source = renders.fast_cartwheel(bench, fps)
        folder = bench.capture(source.name, source)[0]
        rows[fps] = bench.score(source, folder)
        print_row(str(fps), {metric: rows[fps][metric] or 0 for metric in METRICS})
    for metric in ("mpjpe_mm", "bone_deg"):
        worst = max(rows[fps][metric] for fps in RATES[1:])
        bench.expect(f"the worst higher rate's {metric}", worst, most=rows[RATES[0]][metric])
