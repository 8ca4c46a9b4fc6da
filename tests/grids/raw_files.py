"""Writing small PSS/E cases in each version's layout. Impedances are given on 100 MVA, and written on any base."""

from dataclasses import dataclass, field


@dataclass
class Network:
    buses: list  # number, kV, type, area; and perhaps voltage, angle
    generators: list  # bus, ID, MW, MBASE; and perhaps status
    loads: list  # bus, MW, Mvar
    lines: list  # from, to, R, X, B
    transformers: list = field(default_factory=list)  # from, to, X, ratio; or a transformer's own lines, as text
    shunts: list = field(default_factory=list)  # bus, Mvar
    switched: list = field(default_factory=list)  # bus, Mvar
    extra: dict = field(default_factory=dict)  # a section's name, and its text


def two_areas():
    """Kundur's system from a flat start, with a spare machine that is out of service."""
    lines = [(5, 6, 25), (6, 7, 10), (7, 8, 110), (7, 8, 110), (8, 9, 110), (8, 9, 110), (9, 10, 10), (10, 11, 25)]
    return Network(
        buses=[(bus, 20, 3 if bus == 3 else 2, 1 + (bus > 2)) for bus in range(1, 5)]
        + [(bus, 230, 1, 1 + (bus > 8)) for bus in range(5, 12)],
        generators=[*((bus, "1", 700, 900) for bus in range(1, 5)), (4, "B", 100, 300, 0)],
        loads=[(7, 967, 100), (9, 1767, 100)],
        lines=[(one, other, 1e-4 * km, 1e-3 * km, 0.00175 * km) for one, other, km in lines],
        transformers=[(1, 5, 0.15 / 9, 1), (6, 2, 0.15 / 9, 1.02), (3, 11, 0.15 / 9, 1), (4, 10, 0.15 / 9, 1)],
        shunts=[(7, 200)],
        switched=[(9, 350)],
    )


def round_rotor(bus, inertia_s, unit="1", name="GENROU"):
    return f"{bus} '{name}' {unit} 8 0.03 0.4 0.05 {inertia_s} 0\n  1.8 1.7 0.3 0.55 0.25 0.2 0 0 /\n"


TWO_AREAS_DYR = "".join(
    round_rotor(bus, 6.5 if bus < 3 else 6.175) + f"{bus} 'TGOV1' 1 0.05 0.5 1.2 0 2.1 7 0 /\n" for bus in range(1, 5)
) + round_rotor(4, 3, "'B '")


def _bus(network, version, number, kv, kind, area, size=1.0, angle=0.0):
    shunt, name = sum(mvar for bus, mvar in network.shunts if bus == number), f"'BUS {number}/A'"
    if version == 23:
        mw, mvar = (sum(load[at] for load in network.loads if load[0] == number) for at in (1, 2))
        return f"{number},{kind},{mw},{mvar},0,{shunt},{area},{size},{angle},{name},{kv},1"
    if version <= 30:
        return f"{number} {name} {kv} {kind} 0 {shunt} {area} 1 {size} {angle} 1"
    return f"{number},{name},{kv},{kind},{area},1,1,{size},{angle}"


def _generator(version, bus, unit, mw, rating, status=1):
    return (
        f"{bus},'{unit} ',{mw},0,999,-999,1.02,0,{'0,' * (version == 35)}{rating},0,0.25,0,0,1,{status},100,{rating},0"
    )


def raw_text(network, version=33, base=100, hz=60):
    k, ratings = base / 100, "'NAME'," + "0," * 12 if version >= 34 else "0,0,0,"
    plain = [each for each in network.transformers if not isinstance(each, str)]
    lines = [(i, j, r, x, b, 0) for i, j, r, x, b in network.lines]
    lines += [(i, j, 0, x, 0, ratio) for i, j, x, ratio in plain if version == 23]
    switched = {23: "1,1,1,0,", 29: "1,1,1,0,'',", 30: "1,1,1,0,100,'',", 31: "1,1,1,0,100,'',"}.get(
        version, "'1',1,0,1,1,1,0,0,100,''," if version == 35 else "1,0,1,1,1,0,100,'',"
    )
    sections = {
        "bus": [_bus(network, version, *bus) for bus in network.buses],
        "load": [f"{bus},'1',1,1,1,{mw},{mvar},0,0,0,0,1" for bus, mw, mvar in network.loads],
        "fixed": [f"{bus},'1',1,0,{mvar}" for bus, mvar in network.shunts],
        "generator": [_generator(version, *each) for each in network.generators],
        "branch": [
            f"{i},{-j},'1',{r * k},{x * k},{b / k},{ratings}{f'{ratio},0,' * (version == 23)}0,0,0,0,1"
            for i, j, r, x, b, ratio in lines
        ],
        "transformer": [
            f"{i},{j},0,'1',1,1,1,0,0,2,'T',1\n0,{x * k},{base}\n{ratio},0,0\n1,0" for i, j, x, ratio in plain
        ]
        + [each for each in network.transformers if isinstance(each, str)],
        "area": ["1,0,0,10,'WEST'", "2,0,0,10,'EAST'"],
        "switched": [f"{bus},{switched}{mvar},1,{mvar}" for bus, mvar in network.switched],
    }
    late = "correction multi-terminal multi-section zone transfer owner facts"
    if version == 23:
        order = f"bus generator branch adjustment area dc switched {late}"
    elif version <= 30:
        order = f"bus load generator branch transformer area dc vsc switched {late}"
    else:
        order = (
            f"bus load fixed generator branch {'switches ' * (version >= 34)}transformer area dc vsc {late} switched"
        )
    text = ["@!IC,SBASE,REV"] * (version == 35) + [
        f"0, {base}, {version if version > 30 else ''}, , , {hz}",
        "A title",
        "",
    ]
    text += ["GENERAL, THRSHZ=0.0001"] * (version == 35) + ["0 / END OF SYSTEM-WIDE DATA"] * (version >= 34)
    for name in order.split():
        text += [*sections.get(name, []), *network.extra.get(name, "").splitlines(), "0"]
    return "\n".join([*text, "Q", ""])


def written(folder, network=None, dyr=TWO_AREAS_DYR, name="case", **header):
    """Write a raw file with its dyr file beside it, and return the first."""
    (folder / f"{name}.dyr").write_text(dyr)
    (folder / f"{name}.raw").write_text(raw_text(network or two_areas(), **header))
    return folder / f"{name}.raw"
