"""Ten daemons and ten plants on one mosquitto. A crossed message would change a ledger."""

from tempfile import TemporaryDirectory

from tests.support.neighbours import run_neighbours


def main():
    with TemporaryDirectory() as folder:
        results = run_neighbours(folder, sites=10, days=5)
    print(f"{'site':>4}{'profit':>14}{'largest gap to its backtest':>30}")
    for number, (profit, gap) in enumerate(results):
        print(f"{number:>4}{profit:>14,.2f}{gap:>30.6f}")


if __name__ == "__main__":
    main()
