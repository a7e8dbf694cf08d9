import numpy as np
import pylops
import pytest
import spgl1
from scipy.sparse.linalg import aslinearoperator

from seisrecon.optim.balls import BALLS, L0Ball, L1Ball, L2Ball
from seisrecon.optim.frames import make_frame
from seisrecon.optim.sparse import (
    L0,
    L1,
    BlockCoordinate,
    ConjugateGradients,
    Continuation,
    ElasticNet,
    Garrote,
    Multipliers,
    NuclearNorm,
    Problem,
    ProxGradient,
    ValueFunction,
    solve,
)
from tests.optim.sparse.builders import draw, error, linear_program, spike_problem

PAPER = [ProxGradient(), ValueFunction(), BlockCoordinate(), BlockCoordinate(ConjugateGradients(1))]


@pytest.mark.parametrize(("norm", "sigma"), [("l1", 5.0), ("linf", 0.3), ("l1", 0.0)])
@pytest.mark.parametrize("C", [None, np.diff(np.eye(20), axis=0)], ids=["identity", "difference"])
def test_reaches_the_linear_programs_optimum(norm, sigma, C):
    A, _, b = spike_problem(rows=12, columns=20)
    result = solve(Problem(A, b, BALLS[norm](sigma), C=C), iterations=1000)
    assert abs(result.w1).sum() == pytest.approx(linear_program(A, b, norm, sigma, C), rel=1e-3)
    assert BALLS[norm].norm(A @ result.x - b) <= sigma + 1e-2


def test_does_not_stall_on_a_nearly_flat_face():
    # On the line x₀ + 1.001 x₁ = 1, ‖x‖₁ falls by only a thousandth from one end to the other.
    result = solve(Problem([[1.0, 1.001]], [1.0], L2Ball(0)))
    assert result.reason == "converged"
    np.testing.assert_allclose(result.x, [0, 1 / 1.001], atol=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
def test_matches_spgl1(is_complex):
    A, _, b = spike_problem(1, is_complex)
    expected = spgl1.spg_bpdn(
        A, b, 1.0, opt_tol=1e-10, dec_tol=1e-9, iter_lim=2000, iscomplex=is_complex
    )[0]
    result = solve(Problem(A, b, L2Ball(1.0)))
    assert result.reason == "converged"
    assert error(expected, result.x) < 1e-3


@pytest.mark.parametrize("algorithm", PAPER)
def test_continuation_takes_the_papers_algorithms_to_the_optimum(algorithm):
    A, _, b = spike_problem(rows=12, columns=20)
    result = solve(Problem(A, b, L1Ball(2.0)), algorithm, iterations=1500)
    assert abs(result.w1).sum() == pytest.approx(linear_program(A, b, "l1", 2.0), rel=0.02)
    assert result.history.gap[-1] < 1e-3


@pytest.mark.parametrize("algorithm", PAPER)
@pytest.mark.parametrize("norm", BALLS)
@pytest.mark.parametrize("penalty", [L1(), L0(), ElasticNet(1), Garrote(), NuclearNorm((6, 10))])
def test_the_objective_falls_at_a_fixed_eta(algorithm, norm, penalty):
    A, _, b = spike_problem(2, is_complex=True)
    ball = BALLS[norm](2 if norm == "l0" else 1.0)
    fixed = Continuation(0.05, 0.05, ratio=0.5)
    problem = Problem(A, b, ball, penalty=penalty)
    result = solve(problem, algorithm, continuation=fixed, iterations=12)
    objective = result.history.objective
    assert (np.diff(objective) <= 1e-10).all()
    assert objective[-1] < objective[0]
    assert ball.norm(result.w2) <= ball.radius * (1 + 1e-9)
    gaps = np.linalg.norm(result.x - result.w1), np.linalg.norm(A @ result.x - b - result.w2)
    relaxation = gaps[0] ** 2 / 0.1 + gaps[1] ** 2 / 0.05
    assert objective[-1] == pytest.approx(result.history.penalty[-1] + relaxation)


def test_algorithms_2_and_3_agree_when_the_etas_do():
    A, _, b = spike_problem()
    second, third = (
        solve(Problem(A, b, L1Ball(4)), each, continuation=Continuation(ratio=1), iterations=50)
        for each in (ValueFunction(), BlockCoordinate())
    )
    np.testing.assert_allclose(second.x, third.x, atol=1e-10)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("penalty", [L1(), L0(), Garrote(), ElasticNet(0.01)])
def test_recovers_spikes_through_outliers(penalty, is_complex):
    A, x, b = spike_problem(3, is_complex)
    result = solve(Problem(A, b, L0Ball(2), penalty=penalty))
    assert error(x, result.x) < 1e-4
    assert error(A @ x - b, result.w2) < 1e-4


def test_takes_a_real_matrix_with_complex_data():
    A, x, _ = spike_problem(3)
    assert error((1 + 2j) * x, solve(Problem(A, (1 + 2j) * A @ x, L2Ball(0))).x) < 1e-4


def test_completes_a_matrix():
    rng = np.random.default_rng(4)
    matrix = draw(rng, (15, 1), True) @ draw(rng, (1, 12), True)
    kept = np.flatnonzero(rng.random(180) < 0.8)
    A = pylops.Restriction(180, kept, dtype="complex128")
    result = solve(Problem(A, A @ matrix.ravel(), L2Ball(0), penalty=NuclearNorm((15, 12))))
    assert error(matrix, result.x) < 1e-4


def test_a_real_signal_with_complex_coefficients_stays_real_and_single():
    signal = np.cos(2 * np.pi * 5 * np.arange(64) / 64 + 1).astype(np.float32)
    kept = np.random.default_rng(5).permutation(64)[:40]
    A, frame = np.eye(64, dtype=np.float32)[kept], make_frame("fourier", (64,))
    result = solve(Problem(A, signal[kept], L2Ball(0), C=frame, penalty=Garrote()), iterations=200)
    assert (result.x.dtype, result.w1.dtype) == (np.float32, np.complex64)
    assert error(signal, result.x) < 0.1


def test_takes_a_prox_that_works_in_place():
    def positive_l1(values, step):
        values -= step
        return np.maximum(values, 0, out=values)

    A, x, _ = spike_problem(6)
    result = solve(Problem(A, A @ abs(x), L2Ball(0), penalty=positive_l1))
    assert error(abs(x), result.x) < 1e-4
    assert np.isnan(result.history.objective).all()


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize(("of_a", "of_b"), [(1e3, 1), (1, 1e-20), (1e-3, 1e20)])
def test_units_do_not_matter(form, of_a, of_b):
    A, x, b = spike_problem(3)
    problem = Problem(form((of_a * A).astype("f4")), (of_b * b).astype("f4"), L0Ball(2))
    result = solve(problem, iterations=300)
    assert result.x.dtype == np.float32
    assert error(x, result.x.astype(float) * of_a / of_b) < 1e-3


@pytest.mark.parametrize("algorithm", [*PAPER, Multipliers()])
@pytest.mark.parametrize(("size", "sigma"), [(0, 0), (1, 100)])
def test_zero_is_returned_at_once_when_it_fits(algorithm, size, sigma):
    A, _, b = spike_problem()
    result = solve(Problem(A, size * b, L2Ball(sigma)), algorithm)
    assert (result.reason, result.iterations, result.x.any()) == ("converged", 1, False)


def test_says_why_it_stopped():
    A, x, b = spike_problem(3)
    problem, seen = Problem(A, b, L0Ball(2)), []
    stopped = solve(problem, callback=lambda iterate: seen.append(iterate) or len(seen) == 3)
    assert (stopped.reason, stopped.iterations) == ("callback", 3)
    np.testing.assert_array_equal(seen[-1].x, stopped.x)
    np.testing.assert_array_equal(seen[0].x, solve(problem, iterations=4, callback=bool).x)
    assert solve(problem, iterations=1).reason == "iterations"
    assert error(x, solve(problem, iterations=1, start=x).x) < 1e-12
    assert solve(Problem(A, b, L2Ball(1), penalty=lambda v, _: v * np.nan)).reason == "diverged"


def test_neither_a_tiny_step_nor_an_impossible_budget_counts_as_converged():
    A, _, b = spike_problem()
    tiny = Continuation(1e-9, 1e-9)
    for algorithm in BlockCoordinate(), Multipliers():
        result = solve(Problem(A, b, L2Ball(1)), algorithm, continuation=tiny, iterations=300)
        assert result.reason == "iterations"
    assert solve(Problem(A[:, :3], b, L2Ball(0)), iterations=300).reason == "iterations"


EYE, ONES, BALL = np.eye(3), np.ones(3), L2Ball(0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem(EYE, np.ones(4), BALL), "3 rows, but b has 4"),
        (lambda: Problem(EYE, ONES, BALL, C=np.eye(4)), "3 columns, but C has 4"),
        (lambda: Problem(ONES, ONES, BALL), "A must be a 2D array"),
        (lambda: Problem(EYE[:0], [], BALL), "at least one row"),
        (lambda: Problem(EYE, ONES * np.nan, BALL), "b holds NaN"),
        (lambda: Problem(EYE * np.nan, ONES, BALL), "A holds NaN"),
        (lambda: Problem(EYE, ONES, 0.1), "must be a Ball"),
        (lambda: Problem(EYE, ONES, BALL, penalty=L1), "an instance"),
        (lambda: solve(Problem(0 * EYE, ONES, BALL)), "A must have a finite norm"),
        (lambda: solve(Problem(EYE, ONES, BALL), Multipliers), "an instance"),
        (lambda: solve(Problem(EYE, ONES, BALL), iterations=0), "at least one"),
        (lambda: solve(Problem(EYE, ONES, BALL), tolerance=-1), "tolerance"),
        (lambda: solve(Problem(EYE, ONES, BALL), start=[1]), "3 finite"),
        (lambda: solve(Problem(EYE, ONES, BALL), start=1j * ONES), "complex"),
        (lambda: solve(Problem(EYE, ONES, BALL, penalty=NuclearNorm((2, 2)))), "no matrix"),
        (lambda: solve(Problem(EYE, ONES, BALL, penalty=lambda v, _: v[:1])), "returned 1"),
        (lambda: Continuation(1, 2), "must not rise"),
        (lambda: Continuation(ratio=0), "above zero"),
        (lambda: ConjugateGradients(0), "at least one"),
        (lambda: ElasticNet(-1), "zero or more"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
