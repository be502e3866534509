"""The examples that end each command's help."""

_SOL = "--standard short=short.s1p --standard open=open.s1p --standard load=load.s1p"

EXAMPLES = {
    "acquire": ["plant.toml line1"],
    "alarms": ["plant.toml", "plant.toml --acknowledge all --by QA"],
    "backup": ["plant.toml -o monday.tar.gz"],
    "baseline": ["plant.toml line1 --learn"],
    "broker": ["plant.toml"],
    "calibrate": [
        f"{_SOL} -o vna.cal.json",
        "--plant plant.toml --standard short --standard open --standard load",
    ],
    "check": ["plant.toml"],
    "demo": ["--duration 10min"],
    "design": ["1GHz 2GHz --count 5"],
    "export": ["plant.toml --what parts --since today -o parts.xlsx"],
    "init": ["plant.toml"],
    "keys": ["keys server cell1"],
    "measure": [
        "scan.csv --frequency 1.5GHz --plot scan.png",
        "part.s1p --cal vna.cal.json --limit vswr_max=1.5",
    ],
    "migrate": ["plant.toml --user owner"],
    "monitor": ["plant.toml"],
    "notify": ["plant.toml"],
    "part": ["plant.toml SN0042", "plant.toml 004 --find", "plant.toml SN0042 -o SN0042.html"],
    "process": ["plant.toml --shard 1/2"],
    "product": ["plant.toml line1", "plant.toml line1 horn --by QA"],
    "record": ["plant.toml line1 -o monday --count 500"],
    "reload": ["plant.toml --by QA"],
    "report": ["plant.toml --since 06:00 -o shift.html"],
    "restore": ["monday.tar.gz restored"],
    "retire": ["plant.toml cell7"],
    "run": ["plant.toml"],
    "sink": ["plant.toml history"],
    "solve": ["plant.toml line1 line2"],
    "status": ["plant.toml"],
    "tail": ["plant.toml line1 --count 10"],
    "trigger": ["plant.toml line1 SN0042"],
    "tune": ["plant.toml line1"],
    "verify": ["check.csv --cal probes.cal.json --expect 0.167@109", "--plant plant.toml"],
}
"""For each command, the arguments of each example."""


def epilog(command: str) -> str:
    """The examples as paragraphs of help."""
    lines = [f"gammaline {command} {arguments}" for arguments in EXAMPLES.get(command, ())]
    return "\n\n".join(["Examples:" if len(lines) > 1 else "Example:", *lines]) if lines else ""
