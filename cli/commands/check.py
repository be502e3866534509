"""`gammaline check`."""

from ..options import PlantFile

PANEL = "Run a plant"


def command(plant: PlantFile) -> None:
    """Validate a plant file, with its calibrations and keys, and say what it describes."""
    from ...acquire.configuration import Configuration
    from ...core.delivery.retired import retired_instruments
    from ...core.units import format_frequency
    from ...sinks.report.wording import limits_text
    from ..output import warn
    from ..plant_check import check

    def judged(configuration: Configuration) -> list[str]:
        band = sorted(configuration.setup.frequencies_hz)
        ends = " to ".join(dict.fromkeys(map(format_frequency, band[:1] + band[-1:])))
        limits = configuration.section.limits
        return [ends] * bool(ends) + [
            f"with limits: {limits_text(limits)}" if limits else "no limits"
        ]

    found = check(plant)
    checked = found.plant
    security = "CURVE" if checked.bus.keys else "insecure" if checked.bus.insecure else "local"
    print(f"bus: {checked.bus.publish}, {checked.bus.subscribe} ({security})")
    for name, instrument in checked.instruments.items():
        setup = found.setups[name]
        facts = [str(instrument.source["type"])]
        if setup.coupler:
            facts.append("a coupler")
        elif setup.positions_m:
            what = "probes" if setup.fixed_probes else "carriage stops"
            facts.append(f"{len(setup.positions_m)} {what}")
        first = found.configurations[name][0]
        print(f"instrument {name}: {', '.join(facts + judged(first))}")
        if first.section.limits and (allowance := found.allowance(name)):
            print(f"  allowance {allowance.advice(max(setup.frequencies_hz, default=0))}")
        for each in found.configurations[name]:
            if each.product:
                start = ["at the first start"] * (each is first)
                print(f"  product {each.product}: {', '.join(start + judged(each))}")
    for name in retired_instruments(checked):
        print(f"journal {name}: its instrument is gone; the sinks get its sweeps under that name")
    durable = checked.durable_sinks()
    for name, section in checked.sinks.items():
        print(f"sink {name}: {section['type']}, {'durable' if name in durable else 'live'}")
    warn(found.warnings())
    print("ok")
