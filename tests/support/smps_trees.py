"""Scenario trees of any size, as SMPS files."""


def write_tree(folder, periods, outcomes):
    """Each period's decision must cover its demand, and half of the decision before."""
    ks = range(periods)
    rows, columns = (
        "".join(f" G N{k}\n" for k in ks),
        "".join(f" Z{k} O 1 N{k} 1\n" + f" Z{k} N{k + 1} -0.5\n" * (k + 1 in ks) for k in ks),
    )
    core = f"NAME b\nROWS\n N O\n L R\n{rows}COLUMNS\n X O 1 R 1\n{columns}RHS\n RHS R 1\nENDATA\n"
    stages = "".join(f" Z{k} N{k} T{k}\n" for k in ks)
    draws = "".join(f" RHS N{k} {v} T{k} {1 / outcomes}\n" for k in ks for v in range(outcomes))
    (folder / "m.cor").write_text(core)
    (folder / "m.tim").write_text(f"TIME b\nPERIODS\n X R T\n{stages}ENDATA\n")
    (folder / "m.sto").write_text(f"STOCH b\nINDEP DISCRETE\n{draws}ENDATA\n")
    return folder / "m.cor"
