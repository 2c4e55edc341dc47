"""Asks Spot for formulas, for verdicts on our automata, and for its own timings.

Each command takes JSON from the file that follows it, and prints JSON.
"""

import importlib
import json
import multiprocessing
import random
import signal
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

# Spot has no type information.
spot: Any = importlib.import_module("spot")
gen: Any = importlib.import_module("spot.gen")

FASTEST = ("low", "any")
MAX_DETERMINIZED_STATES = 40
MAX_COMPLEMENT_STATES = 2000
MAX_COMPLEMENT_EDGES = 100_000
RANDOM_WORDS = 300


def literature(_: None) -> list[str]:
    """The Next-free formulas of the sets that spot.gen collects from papers."""
    sets = ["DAC", "EH", "SB", "P", "HKRSS", "LILY"]
    patterns = [getattr(gen, f"LTL_{name}_PATTERNS") for name in sets]
    texts = [str(formula) for formula in gen.ltl_patterns(*patterns)]
    return [text for text in texts if "X" not in text]


def random_formulas(count: int) -> list[str]:
    """Distinct Next-free formulas over 2 to 5 propositions, as they are generated."""
    formulas: dict[str, None] = {}
    generators = []
    for names in range(2, 6):
        # Spot overwrites this string as it reads it, so each call gets its own.
        no_next = b"X=0".decode()
        options = {"ltl_priorities": no_next, "tree_size": (8, 24), "simplify": 0}
        generators.append(spot.randltl(names, seed=names, **options))
    while len(formulas) < count:
        formulas[str(next(generators[len(formulas) % len(generators)]))] = None
    return list(formulas)


def family_members(wanted: list[tuple[str, int]]) -> list[str]:
    """The formula of each family of spot.gen at each size."""
    return [
        str(gen.ltl_pattern(getattr(gen, "LTL_" + name.upper().replace("-", "_")), size))
        for name, size in wanted
    ]


def same_reading(pairs: list[tuple[str, str]]) -> list[bool]:
    """Whether Spot reads the two texts of each pair as the same tree."""
    return [bool(spot.formula(typed) == spot.formula(printed)) for typed, printed in pairs]


def compare_languages(cases: list[dict[str, str]]) -> list[str]:
    """For each automaton: `proved`, `sampled`, or how it differs from its formula."""
    return [compare(case["formula"], case["hoa"], case["changes"]) for case in cases]


def compare(text: str, hoa: str, changes: str) -> str:
    """Compares on signal words, each of which is known by the starts of its letters."""
    formula = spot.formula(text)
    names = [atom.ap_name() for atom in spot.atomic_prop_collect(formula)]
    ours = spot.automaton(hoa)
    names = sorted({*names, *(atom.ap_name().rsplit(".", 1)[0] for atom in ours.ap())})
    on_starts = rename(formula)
    theirs, negation = (
        spot.translate(on_starts),
        spot.translate(spot.formula.Not(on_starts)),
    )
    ours.remove_unused_ap()
    if changes == "one" or any(atom.ap_name().endswith(".end") for atom in ours.ap()):
        ours = starts_of_signal_words(ours, names)
    if changes == "one":
        allowed = starts_of_signal_words(spot.translate(one_change(names), *FASTEST), names)
        theirs = spot.product(theirs, allowed)
        negation = spot.product_or(negation, spot.complement(allowed))

    if word := ours.intersecting_word(negation):
        return f"wrongly accepts {word}"
    complement = complement_if_small(ours)
    if complement is None:
        return compare_on_words(ours, theirs, names)
    if word := theirs.intersecting_word(complement):
        return f"wrongly rejects {word}"
    return "proved"


def complement_if_small(automaton: Any) -> Any:
    automaton = spot.simplify_acceptance(spot.scc_filter(automaton))
    if not spot.is_deterministic(automaton):
        automaton = spot.reduce_iterated(automaton)
        if automaton.num_states() > MAX_DETERMINIZED_STATES:
            return None
    aborter = spot.output_aborter(MAX_COMPLEMENT_STATES, MAX_COMPLEMENT_EDGES)
    return spot.complement(automaton, aborter)


def rename(formula: Any) -> Any:
    if formula.kind() == spot.op_ap:
        return spot.formula.ap(formula.ap_name() + ".start")
    return formula.map(rename)


def one_change(names: list[str]) -> str:
    kept = [f'("{name}.start" <-> "{name}.end")' for name in names]
    pairs = [f"({a} | {b})" for index, a in enumerate(kept) for b in kept[:index]]
    return f"G({' & '.join(pairs) or '1'})"


def starts_of_signal_words(automaton: Any, names: list[str]) -> Any:
    """Keeps the words whose letters fit together, and then forgets their ends."""
    ends = spot.remove_ap()
    for name in names:
        fitting = spot.translate(f'G("{name}.end" <-> X"{name}.start")')
        automaton = spot.product(automaton, fitting)
        ends.add_ap(f"{name}.end")
    return spot.scc_filter(ends.strip(automaton))


def compare_on_words(ours: Any, theirs: Any, names: list[str]) -> str:
    rng = random.Random(0)

    def letters(count: int) -> list[str]:
        return [
            " & ".join(f'{rng.choice(["", "!"])}"{name}.start"' for name in names)
            for _ in range(count)
        ]

    for _ in range(RANDOM_WORDS):
        cycle = "; ".join(letters(rng.randint(1, 4)))
        text = "; ".join([*letters(rng.randint(0, 4)), f"cycle{{{cycle}}}"])
        word = spot.parse_word(text).as_automaton()
        if ours.intersects(word) != theirs.intersects(word):
            return f"differs on {text}"
    return "sampled"


def default_states(texts: list[str]) -> list[int]:
    return [spot.translate(spot.formula(text)).num_states() for text in texts]


def fastest_translator() -> Any:
    """`spot.translate` would set up a new one in Python for each formula, which takes time."""
    translator = spot.translator()
    translator.set_level(spot.postprocessor.Low)
    translator.set_pref(spot.postprocessor.Any)
    return translator


def fastest_seconds(texts: list[str]) -> float:
    """The best of three passes. Each parses afresh, since translation simplifies in place."""
    passes = []
    for _ in range(3):
        formulas = [spot.formula(text) for text in texts]
        start = time.perf_counter()
        translator = fastest_translator()
        for formula in formulas:
            translator.run(formula)
        passes.append(time.perf_counter() - start)
    return min(passes)


def file_seconds(path: str) -> float:
    """The best of three passes from a file of formulas to a file of automata in HOA."""
    passes = []
    for _ in range(3):
        start = time.perf_counter()
        translator = fastest_translator()
        lines = Path(path).read_text(encoding="utf-8").splitlines()
        automata = [translator.run(spot.formula(line)).to_str("hoa") for line in lines]
        Path(path).with_suffix(".hoa").write_text("\n".join(automata), encoding="utf-8")
        passes.append(time.perf_counter() - start)
    return min(passes)


def fastest_within(request: tuple[list[str], float]) -> list[tuple[int, float]]:
    """The states and seconds of each formula, up to the first that runs out of time."""
    texts, limit = request
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.Process(target=translate_each, args=(texts, limit, sender))
    child.start()
    child.join()
    if child.exitcode not in (0, -signal.SIGALRM):
        sys.exit(f"Spot failed with status {child.exitcode}")
    results = []
    while receiver.poll():
        results.append(receiver.recv())
    return results


def translate_each(texts: list[str], limit: float, results: Connection) -> None:
    for text in texts:
        formula = spot.formula(text)
        signal.setitimer(signal.ITIMER_REAL, limit)
        start = time.perf_counter()
        automaton = spot.translate(formula, *FASTEST)
        seconds = time.perf_counter() - start
        signal.setitimer(signal.ITIMER_REAL, 0)
        results.send((automaton.num_states(), seconds))


COMMANDS: list[Callable[[Any], Any]] = [
    literature,
    random_formulas,
    family_members,
    same_reading,
    compare_languages,
    default_states,
    fastest_seconds,
    file_seconds,
    fastest_within,
]

if __name__ == "__main__":
    command = {command.__name__: command for command in COMMANDS}[sys.argv[1]]
    print(json.dumps(command(json.loads(Path(sys.argv[2]).read_text(encoding="utf-8")))))
