"""Results against closed forms, and how they travel."""

import _thread
import multiprocessing
import pickle
import shutil
import signal
import subprocess
import threading
from concurrent.futures import ProcessPoolExecutor
from operator import methodcaller

import numpy as np
import pytest

import azen


def test_verdicts_by_name_and_by_formula(lag):
    verdicts = {name: result.verdict for name, result in lag.verify_all().items()}
    assert verdicts == {"capped": "holds", "tight": "violated"}
    assert lag.verify("tight").verdict == "violated"
    # The slowest run reaches 0.8 at ln 9 = 2.197.
    assert lag.verify("F[0,2.3] up").verdict == "holds"
    assert lag.verify("F[0,2.1] up").verdict == "violated"
    assert lag.with_params(goal=(0.5, 0.9)).verify("tight").verdict == "holds"


def test_a_result_is_no_truth_value(lag):
    with pytest.raises(TypeError, match="verdict"):
        bool(lag.verify("tight"))


def test_a_witness_replays(lag):
    result = lag.verify("tight")
    witness = result.witness
    assert (witness.state, witness.disturbances) == (["x"], ["w"])
    assert witness.values.shape == (len(witness.switches), 1)
    assert np.all(np.abs(witness.values) <= 0.1)
    assert lag.simulate(witness=result)["x"].max() > 1.05


def test_bounds_hold_the_extreme_runs():
    size = 40
    chain = np.eye(size, k=-1) - np.eye(size)
    model = azen.Model.from_matrices(chain, np.eye(size, 1), disturbances={"u": (-1, 1)})
    bounds = model.verify("G[0,3] (x0 <= 0.97 & x39 <= 1)").bounds["x0"]
    reach = 1 - np.exp(-bounds.t[1:])
    assert bounds.t[-1] >= 3
    assert np.all(bounds.high >= reach - 1e-12)
    assert np.all(bounds.low <= -reach + 1e-12)


def test_a_run_is_the_closed_form(lag):
    run = lag.simulate(2, start={"x": 0.5}, disturbance={"w": 0.1})
    np.testing.assert_allclose(run["x"], 1.1 - 0.6 * np.exp(-run.t), atol=1e-5)
    np.testing.assert_allclose(run["error"], 1 - run["x"], atol=1e-12)
    assert (run["up"][0], run["up"][-1]) == (0, 1)


def test_a_controller_is_callable_and_is_saved(cart, tmp_path):
    synthesis = cart.synthesize("parks")
    assert synthesis.verdict == "found"
    synthesis.controller.save(tmp_path / "cart.json")
    controller = pickle.loads(pickle.dumps(cart.load_controller(tmp_path / "cart.json")))
    position, trail = 3.0, []
    for _ in range(round(40 / controller.period)):
        position += (controller([position])[0] - 0.2) * controller.period
        trail.append(position)
    assert 7 <= min(trail[len(trail) // 2 :]) <= max(trail[len(trail) // 2 :]) <= 8
    with pytest.raises(azen.OutsideDomain):
        controller({"x": float("nan")})
    assert cart.verify("parks", controller=controller).verdict == "holds"
    assert 7 <= cart.simulate(40, controller=controller)["x"][-1] <= 8


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_an_exported_header_decides_alike(cart, tmp_path):
    controller = cart.synthesize("parks").controller
    controller.export(tmp_path / "cart.h")
    (tmp_path / "main.c").write_text(
        '#include "cart.h"\n'
        "int main(void) { int mode = 0; double x = 3, u = 9;"
        " return cart_decide(&mode, &x, &u) ? (int)u + 5 : 0; }\n"
    )
    subprocess.run(["cc", "-std=c99", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "main"], check=False).returncode == controller([3])[0] + 5


def test_an_automaton_is_a_picture():
    automaton = azen.translate("G r", construction="paper", changes="one")
    assert pickle.loads(pickle.dumps(automaton)).states == 2
    assert "<svg" in automaton._repr_svg_()
    assert automaton.render("hoa").startswith("HOA:")
    with pytest.raises(azen.Error, match="time bound"):
        azen.translate("F[0,1] a")


def test_a_result_shows_as_its_report_even_after_pickling(lag):
    result = lag.verify("tight")
    copy = pickle.loads(pickle.dumps(result))
    assert "<svg" in copy.report()
    assert copy.report() == result.report()
    assert copy._repr_html_().startswith("<iframe srcdoc=")
    np.testing.assert_array_equal(copy.witness.values, result.witness.values)


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods()[:2])
def test_a_process_pool_sweeps_a_param(lag, start):
    # A fork must work after this process has done some work of its own.
    lag.verify("capped")
    models = [lag.with_params(goal=goal) for goal in (0.9, 1.0, 1.1)]
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        results = pool.map(methodcaller("verify", "capped"), models)
    assert [result.verdict for result in results] == ["holds", "holds", "violated"]


def test_an_error_pickles_with_its_place(lag):
    with pytest.raises(azen.Error, match="upp") as caught:
        lag.verify("G (upp -> F up)")
    assert pickle.loads(pickle.dumps(caught.value)).column == 4


@pytest.mark.parametrize("limits", [{"time_limit": -1}, {"memory_limit": "lots"}, {"threads": 0}])
def test_bad_limits_are_refused(lag, limits):
    with pytest.raises(azen.Error):
        lag.verify("capped", **limits)


def test_another_thread_runs_and_can_interrupt_the_work(endless):
    # A shell starts a background job with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    working = threading.Event()
    thread = threading.Thread(target=lambda: working.wait(60) and _thread.interrupt_main())
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        endless.verify("switches", time_limit=60, progress=lambda _: working.set())
    thread.join()


def test_an_unknown_has_its_reason(endless):
    result = endless.verify("switches", time_limit=0.2)
    assert (result.verdict, result.cause) == ("unknown", "time-limit")
    assert "0.2 s" in result.reason
