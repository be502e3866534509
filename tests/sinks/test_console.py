from support.display import opened, part, sweeps
from support.plants import simulated

CONSOLE = '[sinks.screen]\ntype = "console"\nevery = "1 h"\n'


def test_a_paced_console_prints_every_part_and_no_sweep_between_parts(plants, capsys):
    plant = plants(simulated(), simulated("handler", 'mode = "parts"'), CONSOLE).load()
    with opened(plant, "screen") as console:
        for name in ("line1", "handler"):
            console.write(sweeps(plant, [0.1, 0.2], name))
            console.write(sweeps(plant, 0.3, name, first=2))
            console.write(part(plant, f"{name}-A", name=name, first=3))
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[-1] for line in lines] == ["PASS", "line1-A", "handler-A"]
    assert "Γ 0.2000" in lines[0]
