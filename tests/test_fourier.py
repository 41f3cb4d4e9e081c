import numpy as np
import pytest
from scipy.integrate import quad

from pyomo_uav import fourier
from pyomo_uav.errors import InputError


def printed_matrix(count, period):
    """The paper's formula for θ, term by term."""
    times = period * np.arange(count) / count
    matrix = np.empty((count, count), dtype=complex)
    for row, upper in enumerate(times):
        for column, node in enumerate(times):
            total = sum(
                np.exp(-2j * np.pi * k * node / period)
                * (1 - np.exp(2j * np.pi * k * upper / period))
                / k
                for k in range(-count // 2, count // 2)
                if k
            )
            matrix[row, column] = (upper + period * 1j / (2 * np.pi) * total) / count
    return matrix.real


@pytest.mark.parametrize("count", [2, 4, 10, 32])
@pytest.mark.parametrize("period", [2 * np.pi, 9.96])
def test_matrix_equals_the_printed_formula(count, period):
    expected = printed_matrix(count, period)
    assert fourier.integration_matrix(count, period) == pytest.approx(expected, abs=1e-13)


def test_cached_matrix_cannot_be_spoilt_by_a_caller():
    fourier.integration_matrix(8)[:] = 0
    assert fourier.integration_matrix(8) == pytest.approx(printed_matrix(8, 2 * np.pi), abs=1e-13)


def errors(function, antiderivative, count):
    """The interpolant's L2 error and the matrix's largest error."""
    times, dense = fourier.nodes(count), fourier.nodes(20_011)
    misfit = fourier.interpolate(function(times), dense) - function(dense)
    integrals = fourier.integration_matrix(count) @ function(times)
    return np.sqrt(np.mean(misfit**2)), np.abs(integrals - antiderivative(times)).max()


def by_quadrature(function):
    return np.vectorize(lambda end: quad(function, 0, end, epsabs=1e-13, limit=200)[0])


def test_analytic_functions_converge_at_the_rate_of_their_poles():
    def function(t):
        return 1 / (1.25 - np.cos(t))  # Poles at a distance of ln 2 from the real axis.

    counts = np.array([16, 24, 32, 40, 48])
    found = np.array([errors(function, by_quadrature(function), count) for count in counts])
    interpolant_rate, matrix_rate = -np.polyfit(counts, np.log(found), 1)[0]
    assert interpolant_rate == pytest.approx(np.log(2) / 2, rel=0.01)
    assert matrix_rate >= np.log(2) / 2


@pytest.mark.parametrize("smoothness", [1, 3])
def test_nonsmooth_functions_converge_algebraically(smoothness):
    def function(t):
        return np.abs(np.sin(t)) ** smoothness  # The derivative of that order jumps.

    def antiderivative(t):
        laps, cosine = t // np.pi, np.cos(t % np.pi)
        if smoothness == 1:
            return 2 * laps + 1 - cosine
        return 4 / 3 * laps + 2 / 3 - cosine + cosine**3 / 3

    counts = np.array([128, 256, 512])
    found = np.array([errors(function, antiderivative, count) for count in counts])
    interpolant_order, matrix_order = -np.polyfit(np.log(counts), np.log(found), 1)[0]
    assert interpolant_order == pytest.approx(smoothness + 0.5, abs=0.05)
    assert smoothness + 0.5 <= matrix_order < smoothness + 1.5


@pytest.mark.parametrize("count", [7, 8])
def test_trigonometric_polynomials_are_exact_at_any_time(count):
    period, rate = 3.0, 2 * np.pi / 3.0
    samples = 2 + np.cos(3 * rate * fourier.nodes(count, period))
    times = np.linspace(-1, 7, 23)
    assert fourier.interpolate(samples, times, period) == pytest.approx(
        2 + np.cos(3 * rate * times)
    )
    assert fourier.integrate(samples, times, period) == pytest.approx(
        2 * times + np.sin(3 * rate * times) / (3 * rate)
    )
    assert fourier.quadrature(samples, period) == pytest.approx(6.0)


@pytest.mark.parametrize("count", [5, 12, 31])
def test_resampling_agrees_with_the_interpolant(count):
    samples = np.random.default_rng(1).normal(size=(12, 2))
    expected = fourier.interpolate(samples, fourier.nodes(count))
    assert fourier.resample(samples, count) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("count", "remedy"), [(33, "Use 34"), (0, "even whole"), (6.0, "even whole"), (10**8, "limit")]
)
def test_bad_node_counts_are_refused(count, remedy):
    with pytest.raises(InputError, match=remedy):
        fourier.integration_matrix(count)
