import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from seisrecon.optim.balls import L2Ball
from seisrecon.optim.frames import make_frame
from seisrecon.optim.sparse import ConjugateGradients, Diagonal, Problem, Woodbury
from seisrecon.optim.sparse.operators import as_operator, identity
from seisrecon.optim.sparse.x_steps import choose_x_step
from tests.optim.sparse.builders import draw

FORMS = [np.asarray, sparse.csr_array, sparse.coo_matrix, aslinearoperator]
FORMS.append(lambda matrix: pylops.MatrixMult(matrix, dtype=matrix.dtype))


def assert_adjoint(operator, is_complex):
    rng = np.random.default_rng(0)
    x = draw(rng, operator.shape[1], is_complex)
    image = operator.forward(x)
    y = draw(rng, operator.shape[0], np.iscomplexobj(image))
    back = operator.adjoint(y)
    assert (image.shape, back.shape) == (y.shape, x.shape)
    left, right = np.vdot(y, image), np.vdot(back, x)
    assert (left if is_complex else left.real) == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_matrices_pass_the_dot_test(form, is_complex):
    matrix = draw(np.random.default_rng(1), (5, 8), is_complex)
    operator = as_operator(form(matrix), "A")
    assert_adjoint(operator, is_complex)
    np.testing.assert_allclose(operator.forward(np.arange(8.0)), matrix @ np.arange(8.0))
    assert operator.squared_norm(matrix.dtype) == pytest.approx(
        np.linalg.norm(matrix, 2) ** 2, rel=0.05
    )


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("name", ["curvelet", "fourier", "dct"])
def test_frames_pass_the_dot_test(name, is_complex):
    frame = make_frame(name, (19, 30), is_complex=is_complex)
    operator = as_operator(frame, "C")
    assert_adjoint(operator, is_complex)
    np.testing.assert_allclose(operator.gram_diagonal(frame.dtype), 1, atol=1e-4)


def test_other_operators_pass_the_dot_test():
    assert_adjoint(identity(4), True)
    assert_adjoint(as_operator(pylops.Restriction((6, 4), [0, 2, 5], axis=0), "A"), False)


def assert_solves(x_step, A, C, form=np.asarray):
    rng = np.random.default_rng(2)
    right = draw(rng, A.shape[1], np.iscomplexobj(A))
    problem = Problem(form(A), A @ right, L2Ball(0), C=form(C))
    x = x_step.prepare(problem, 0.3)(right, np.ones_like(right))
    np.testing.assert_allclose((C.conj().T @ C + A.conj().T @ A / 0.3) @ x, right, atol=1e-8)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_each_x_step_solves_the_system(form, is_complex):
    rng = np.random.default_rng(3)
    A, general = draw(rng, (4, 9), is_complex), draw(rng, (12, 9), is_complex)
    weighted_frame = np.linalg.qr(general)[0] * rng.uniform(1, 2, 9)
    assert_solves(Woodbury(), A, weighted_frame, form)
    assert_solves(ConjugateGradients(30), A, general, form)
    assert_solves(Diagonal(), np.eye(9, dtype=A.dtype)[[1, 4, 5]], weighted_frame, form)


def test_the_x_step_follows_the_structure():
    A = draw(np.random.default_rng(4), (4, 9))
    difference = np.diff(np.eye(9), axis=0)

    def problem(A, C=None):
        return Problem(A, np.ones(4), L2Ball(0), C=C)

    assert choose_x_step(problem(np.eye(9)[:4], make_frame("dct", (9,)))) == Diagonal()
    assert choose_x_step(problem(A)) == Woodbury()
    assert choose_x_step(problem(aslinearoperator(A))) == ConjugateGradients()
    assert choose_x_step(problem(A, difference)) == ConjugateGradients()
    for x_step, wrong in (Diagonal(), problem(A)), (Woodbury(), problem(A, difference)):
        with pytest.raises(ValueError, match="ConjugateGradients"):
            x_step.prepare(wrong, 1.0)


def test_woodbury_refuses_a_huge_factor():
    problem = Problem(sparse.eye_array(100_000), np.ones(100_000), L2Ball(0))
    with pytest.raises(ValueError, match="up to 10000 rows"):
        Woodbury().prepare(problem, 1.0)
