"""Model-based vector fitting (MVF): a two-port response as N shared poles and a set number of zeros.

After Zhao and Wu, "Model-based vector-fitting method for circuit model extraction of coupled-resonator
diplexers", IEEE T-MTT, 2016. They fit Y. Here S itself is fitted: its noise is even across the sweep and
its poles lie well off the axis, so no weights are needed to keep the fit well conditioned.

Responses travel as "traces": the three rows S11, S21 and S22.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from station.model.arrays import Complexes, Reals
from station.model.traces import from_traces, to_traces

_MAX_RELOCATIONS = 12  # only a bound on the time; the test below ends the loop
_SETTLED = 0.8  # a relocation that leaves more than this share of the error is the last
_LOSS_TRIALS = 40  # a first guess needs the loss no closer than this share of the sharpest pole's damping
_LEAST_DAMPING = 1e-7  # keeps a pole off the axis, where it could land on a sample


@dataclass(frozen=True, eq=False)
class RationalModel:
    """Each trace is ``direct + sum(residues / (Omega - s_poles))``. Stable poles lie above the axis."""

    s_poles: Complexes
    residues: Complexes  # shape (3, N)
    direct: Complexes
    zeros: Complexes  # the roots of the numerator of S21
    misfit: float

    @property
    def order(self) -> int:
        return len(self.s_poles)

    def traces(self, omega: Reals | Complexes) -> Complexes:
        return self.direct[:, None] + self.residues @ (1 / (omega - self.s_poles[:, None]))

    def reflection_zeros(self, port: int = 0) -> Complexes:
        """The roots of F, the numerator of S11 (or of S22 for port 1)."""
        return np.sort_complex(_roots(self.s_poles, self.residues[2 * port] / self.direct[2 * port]))

    def flipped(self) -> "RationalModel":
        """The same response with the ports exchanged."""
        return replace(self, residues=self.residues[::-1], direct=self.direct[::-1])

    def with_implied_s22(self, omega: Reals) -> "RationalModel":
        """With the S22 that S11 and S21 imply, if every resonator has the same loss.

        Such a loss shifts the whole response off the axis, to the line on which power is conserved.
        The zeros of S22 are those of S11, mirrored in that line.
        """
        losses = np.linspace(0, 1, _LOSS_TRIALS, endpoint=False) * self.s_poles.imag.min()
        powers = np.array(
            [np.sum(np.abs(self.traces(omega + 1j * loss)[:2]) ** 2, axis=0) for loss in losses]
        )
        loss = losses[np.argmin(np.std(powers, axis=1))]
        zeros = self.reflection_zeros().conj() + 2j * loss
        apart = self.s_poles[:, None] - self.s_poles + np.eye(self.order)
        residues = self.direct[0] * ((self.s_poles[:, None] - zeros) / apart).prod(axis=1)
        return replace(self, residues=np.array([*self.residues[:2], residues]), direct=self.direct[[0, 1, 0]])

    def transversal(self) -> Complexes:
        """The coupling matrix in which every resonator couples to the two ports alone.

        In a filter each pole's residues form a matrix of rank one. Misfit spoils that, and in S, whose
        residues are large and cancel, it cannot simply be ignored. So each pole is realised as two modes,
        and the N that matter are picked among the poles of Y, where modes are nearly independent.
        """
        at_source, through, at_load = self.residues / np.array([[2j], [-2j], [2j]])
        source_leads = np.abs(at_source) >= np.abs(at_load)
        strong = np.sqrt(np.where(source_leads, at_source, at_load))
        weak = through / np.where(strong == 0, 1, strong)
        excess = np.sqrt(np.where(source_leads, at_load, at_source) - weak**2)
        leading = np.array([[*strong, *0 * excess], [*weak, *excess]])
        modes = np.where(np.tile(source_leads, 2), leading, leading[::-1]).T

        far = (from_traces(self.direct[:, None])[0] - np.eye(2)) / np.array([[2j, -2j], [-2j, 2j]])
        ports = np.linalg.inv(far)
        couplings = modes @ ports
        resonances, basis = np.linalg.eig(couplings @ modes.T - np.diag(np.tile(self.s_poles, 2)))
        couplings = (basis / np.sqrt(np.sum(basis**2, axis=0))).T @ couplings
        kept = np.argsort(-np.sum(np.abs(couplings) ** 2, axis=1) / (np.abs(resonances.imag) + 0.01))[
            : self.order
        ]

        matrix = np.diag(np.concatenate([[0], resonances[kept], [0]]))
        matrix[1:-1, [0, -1]], matrix[[0, -1], 1:-1] = couplings[kept], couplings[kept].T
        matrix[np.ix_([0, -1], [0, -1])] = ports + 1j * np.eye(2)
        return matrix


def vector_fit(
    omega: Reals,
    s: Complexes,
    order: int,
    zeros: int,
    *,
    poles: Complexes | None = None,
    emphasis: Reals | None = None,
) -> RationalModel:
    """Model-based vector fitting of ``s``, which has shape (frequencies, 2, 2) and no port lines.

    Returns the rational model with ``order`` shared poles and a numerator of degree ``zeros`` in S21.
    ``poles`` is a first guess. ``emphasis`` weighs S21 at each ``omega``, to bring out deep zeros.
    """
    traces = to_traces(s)
    poles, _ = find_poles(omega, traces, spread_poles(order) if poles is None else poles, zeros=zeros)
    reflections = least_squares(partial_fractions(omega, poles), traces[::2].T)
    through = fit_numerator(omega, traces[1], poles, zeros, emphasis)
    model = RationalModel(
        s_poles=poles,
        residues=np.array([reflections[:order, 0], through.residues, reflections[:order, 1]]),
        direct=np.array(
            [reflections[order, 0], through.gain if zeros == order else 0, reflections[order, 1]]
        ),
        zeros=through.roots,
        misfit=np.nan,
    )
    return replace(model, misfit=float(np.sqrt(np.mean(np.abs(model.traces(omega) - traces) ** 2))))


class Numerator(NamedTuple):
    """S21 over given poles. ``error`` is the weighted rms."""

    roots: Complexes
    gain: complex
    residues: Complexes
    error: float


def fit_numerator(
    omega: Reals, through: Complexes, poles: Complexes, degree: int, emphasis: Reals | None
) -> Numerator:
    """Weighted least squares for the numerator of S21 over known ``poles``, as a Chebyshev series."""
    weights = np.ones(len(omega)) if emphasis is None else emphasis
    columns, span = _over_poles(omega, poles, degree) * weights[:, None], np.abs(omega).max()
    series = least_squares(columns, through * weights)
    return Numerator(
        roots=np.sort_complex(span * chebyshev.chebroots(series)),
        gain=complex(series[-1] * 2.0 ** max(degree - 1, 0) / span**degree),
        residues=chebyshev.chebval(poles / span, series)
        / (poles[:, None] - poles + np.eye(len(poles))).prod(1),
        error=float(np.sqrt(np.mean(np.abs(columns @ series - through * weights) ** 2))),
    )


def spread_poles(order: int) -> Complexes:
    """A first guess: poles across the passband, much as a Chebyshev filter has them."""
    return -np.cos(np.pi * (np.arange(order) + 0.5) / order + 2j / max(order, 2))


def find_poles(
    omega: Reals, traces: Complexes, poles: Complexes, *, zeros: int | None = None, background: int = 0
) -> tuple[Complexes, float]:
    """The poles that the ``traces`` share and the rms error, by relocation from a first guess at them.

    The method is that of Gustavsen and Semlyen (1999). ``zeros`` holds the degree of S21's numerator.
    ``background`` is the degree of a polynomial added to each trace: a smooth port phase does not move the
    poles, and the polynomial takes up the rest of its effect.
    """
    best = np.inf
    for _ in range(_MAX_RELOCATIONS):
        poles, error = _relocate(omega, traces, poles, zeros, background)
        if error > _SETTLED * best or error < 1e-13:
            break
        best = error
    return poles, error


def partial_fractions(omega: Reals, poles: Complexes, background: int = 0) -> Complexes:
    """A column for each pole, then one for each term of the background polynomial."""
    angles = np.arccos(omega / np.abs(omega).max())
    return np.hstack([1 / (omega[:, None] - poles), np.cos(angles[:, None] * np.arange(background + 1))])


def least_squares(columns: Complexes, targets: Complexes) -> Complexes:
    """With the columns scaled alike, so that only true dependence among them is cut off."""
    scale = np.linalg.norm(columns, axis=0) + 1e-300
    return (np.linalg.lstsq(columns / scale, targets, rcond=1e-13)[0].T / scale).T


def _relocate(
    omega: Reals, traces: Complexes, poles: Complexes, zeros: int | None, background: int
) -> tuple[Complexes, float]:
    """One relocation: find sigma such that sigma * trace has the old poles.

    The zeros of sigma are the new poles. A QR factorisation eliminates each trace's own numerator.
    """
    order = len(poles)
    free = partial_fractions(omega, poles, background)
    sigma = free[:, : order + 1]
    held = free if zeros is None else _over_poles(omega, poles, zeros)
    blocks = []
    for trace, numerator in zip(traces, (free, held, free), strict=True):
        own = numerator.shape[1]
        factors = lapack.zgeqrf(np.hstack([numerator, trace[:, None] * sigma]))[0]
        blocks.append(np.triu(factors[own : own + order + 1, own:]))
    system = np.vstack(blocks)
    residues = least_squares(system[:, :-1], -system[:, -1])
    error = np.linalg.norm(system[:, :-1] @ residues + system[:, -1]) / np.sqrt(traces.size)
    moved = _roots(poles, residues)
    return np.sort_complex(moved.real + 1j * np.maximum(np.abs(moved.imag), _LEAST_DAMPING)), float(error)


def _over_poles(omega: Reals, poles: Complexes, degree: int) -> Complexes:
    """Columns that span the polynomials of this degree, divided by E."""
    polynomials = chebyshev.chebvander(omega / np.abs(omega).max(), degree)
    return polynomials / (omega[:, None] - poles).prod(axis=1, keepdims=True)


def _roots(poles: Complexes, residues: Complexes) -> Complexes:
    """Where 1 + sum(residues / (Omega - poles)) vanishes."""
    return np.linalg.eigvals(np.diag(poles) - residues).astype(complex)
