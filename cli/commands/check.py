"""`gammaline check`."""

from ..options import PlantFile

PANEL = "Run a plant"


def command(plant: PlantFile) -> None:
    """Validate a plant file, with its calibrations and keys, and say what it describes."""
    from ...core.delivery.retired import retired_instruments
    from ...core.units import format_frequency
    from ..output import warn
    from ..plant_check import check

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
        if frequencies := sorted(setup.frequencies_hz):
            ends = dict.fromkeys(map(format_frequency, (frequencies[0], frequencies[-1])))
            facts.append(" to ".join(ends))
        facts.append("with limits" if instrument.limits else "no limits")
        print(f"instrument {name}: {', '.join(facts)}")
        if instrument.limits and (allowance := found.allowance(name)):
            print(f"  allowance {allowance.advice(max(setup.frequencies_hz, default=0))}")
    for name in retired_instruments(checked):
        print(f"journal {name}: its instrument is gone; the sinks get its sweeps under that name")
    durable = checked.durable_sinks()
    for name, section in checked.sinks.items():
        print(f"sink {name}: {section['type']}, {'durable' if name in durable else 'live'}")
    warn(found.warnings())
    print("ok")
