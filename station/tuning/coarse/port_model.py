"""What lies between the analyser and one port of the filter: a lossy line, and a mismatch along it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from station.model.arrays import Complexes, Reals

_PHASE_TERMS = 5  # enough for a waveguide over 30% of bandwidth, and too few to follow an echo's ripple
_LOSS_TERMS = 2  # a loss and its slope
_ECHO_TERMS = 2  # its size, and a slope that makes up for the grid of places
_ECHO_PLACES = np.linspace(0, 1.2, 61)  # from the filter, as shares of the line, and a little beyond
_ECHO_SIGMA = 0.05  # an adapter of 26 dB
_MOST_POINTS = 500  # all of this is smooth, so more would only slow the fit
_STEPS = 3  # of Gauss-Newton, from a start that is close


@dataclass(frozen=True, eq=False)
class PortModel:
    """At each point of the sweep: the line's round trip as a complex logarithm, and the mismatch's echo.

    ``smooth`` holds polynomials over the sweep, in columns of rising degree.
    """

    omega: Reals
    smooth: Reals
    line: Complexes
    echo: Complexes

    @classmethod
    def rough(cls, omega: Reals, reflection: Complexes, smooth: Reals) -> PortModel:
        """Resonances add delay only here and there, so a low quantile of the delay is the line's own."""
        steps, turns = np.diff(omega), reflection[1:] * reflection[:-1].conj()
        close = steps <= 1.3 * np.median(steps)  # the phase may wrap between distant points
        usual = -np.angle(turns[close].sum()) / np.mean(steps[close])
        delays = usual - np.angle(turns * np.exp(1j * usual * steps)) / steps
        basis = smooth[1:, : 1 + min(int(np.ptp(omega) / 12), 2)]
        fitted = np.full(len(delays), np.median(delays))
        for _ in range(8):  # quantile regression, by reweighting
            weights = np.sqrt(np.where(delays > fitted, 0.3, 0.7) / (np.abs(delays - fitted) + 1e-3))
            fitted = basis @ np.linalg.lstsq(basis * weights[:, None], delays * weights)[0]
        return cls(
            omega, smooth, 1j * np.concatenate([[0], np.cumsum(fitted * steps)]), np.zeros_like(reflection)
        )

    def deembed(self, reflection: Complexes) -> Complexes:
        outer = reflection * np.exp(self.line)
        return (outer - self.echo) / (1 - self.echo.conj() * outer)

    def refitted(self, reflection: Complexes, poles: Complexes) -> tuple[PortModel, Complexes, Complexes]:
        """The model, poles and residues with which the filter is 1 + sum(residues / (Omega - poles)).

        The line is first the smooth phase that leaves the reflection rational. Gauss-Newton then takes
        everything together, since a broad resonance, the line and the echo can each pass for the others.
        """
        bare, phases = self.deembed(reflection), self.smooth[:, :_PHASE_TERMS]
        rational = np.column_stack([np.ones(len(bare)), 1 / (self.omega[:, None] - poles)])
        products, triangle = np.linalg.qr(bare[:, None] * self.smooth)
        nearest = np.linalg.svd(np.linalg.qr(rational)[0].conj().T @ products)[2][0].conj()
        turn = np.unwrap(np.angle(self.smooth @ np.linalg.solve(triangle, nearest)))
        turn = phases @ np.linalg.lstsq(phases, turn)[0]
        weights = np.linalg.lstsq(rational, bare * np.exp(1j * turn))[0]
        line = self.line + 1j * turn - np.log(weights[0] + 1e-12)
        model = replace(self, line=line, echo=np.zeros_like(line))
        residues = weights[1:] / (weights[0] + 1e-12)
        tone = None
        for _ in range(_STEPS):
            model, poles, residues, tone = model._stepped(reflection, poles, residues, tone)
        return model, poles, residues

    def _stepped(
        self, reflection: Complexes, poles: Complexes, residues: Complexes, tone: Complexes | None
    ) -> tuple[PortModel, Complexes, Complexes, Complexes]:
        # Every point near a narrow resonance is kept, and an even share of the rest.
        step = np.ptp(self.omega) / len(self.omega)
        is_near = (np.abs(self.omega[:, None] - poles) < 6 * step).any(axis=1)
        kept = is_near | (np.arange(len(self.omega)) % (1 + len(self.omega) // _MOST_POINTS) == 0)
        fractions, smooth = 1 / (self.omega[kept, None] - poles), self.smooth[kept]
        alone = (1 + fractions @ residues)[:, None]
        residual = _real(self.deembed(reflection)[kept, None] - alone)[:, 0]
        by_pole = np.hstack([fractions, residues * fractions**2])
        by_line = -alone * np.hstack([1j * smooth[:, :_PHASE_TERMS], smooth[:, :_LOSS_TERMS]])
        jacobian = _real(np.hstack([by_pole, 1j * by_pole, by_line]))

        def by_echo(echoes: Complexes) -> Reals:
            both = np.hstack([echoes, 1j * echoes])
            return _real(both - both.conj() * alone**2)

        if tone is None:
            tones = np.exp(1j * np.outer(self.line.imag[kept], _ECHO_PLACES))
            explained, columns = np.linalg.qr(jacobian)[0], by_echo(tones)
            columns -= explained @ (explained.T @ columns)
            gains = (residual @ columns) ** 2 / (np.sum(columns**2, axis=0) + 0.02 * len(residual))
            tone = np.exp(1j * _ECHO_PLACES[gains.reshape(2, -1).sum(axis=0).argmax()] * self.line.imag)
        echoes = tone[:, None] * self.smooth[:, :_ECHO_TERMS]
        jacobian = np.hstack([jacobian, by_echo(echoes[kept])])

        gram = jacobian.T @ jacobian
        ridge = 1e-6 * np.diag(gram) + 1e-12
        ridge[-2 * _ECHO_TERMS :] += (residual @ residual) / _ECHO_SIGMA**2 / 20  # the misfit is smooth
        change = np.linalg.solve(gram + np.diag(ridge), jacobian.T @ residual)
        cuts = np.cumsum([2 * len(poles), 2 * len(poles), smooth[:, :_PHASE_TERMS].shape[1], _LOSS_TERMS])
        real, imaginary, phase, loss, echo = np.split(change, cuts)
        more_residues, shifts = (real + 1j * imaginary).reshape(2, -1)
        # A step that would carry a pole out of its own width is beyond the linearisation.
        share = 1 / max(1, 2 * np.max(np.abs(shifts) / (poles.imag + step), initial=0))
        line = self.line + share * (
            1j * self.smooth[:, : len(phase)] @ phase + self.smooth[:, :_LOSS_TERMS] @ loss
        )
        echo = self.echo + share * echoes @ (echo[:_ECHO_TERMS] + 1j * echo[_ECHO_TERMS:])
        poles = poles + share * shifts
        return (
            replace(self, line=line, echo=echo),
            poles.real + 1j * np.abs(poles.imag),
            residues + share * more_residues,
            tone,
        )


def _real(columns: Complexes) -> Reals:
    return np.vstack([columns.real, columns.imag])
