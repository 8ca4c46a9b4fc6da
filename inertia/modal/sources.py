"""One verdict on the source of each oscillation that does not die away."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inertia.modal.ambient.fit import AmbientFit
from inertia.modal.energy_flow import EnergyFlow, energy_flow, terminals_of
from inertia.modal.mode import SUSTAINED_PERCENT, ForcedOscillation
from inertia.modal.result import ModalAnalysis
from inertia.modal.ringdown import RingdownFit
from inertia.recording import Recording

OWN_SOURCE_FRACTION = 0.1  # of the strongest tone's amplitude; a fainter harmonic is not asked for a source of its own
NO_FLOW = "its source cannot be told: the terminals' data is too short or too broken for an energy flow"


def with_sources(result: ModalAnalysis, recording: Recording) -> ModalAnalysis:
    """Add the energy flow of each forced, sustained or growing oscillation, or a warning of why it has none."""
    lasting = [mode.frequency_hz for mode in result.modes if mode.damping_percent < SUSTAINED_PERCENT]
    if isinstance(result.diagnostics, RingdownFit) and result.diagnostics.unresolved_hz:
        lasting.append(result.diagnostics.unresolved_hz)
    if not (lasting or result.forced):
        return result
    if not terminals_of(recording):
        note = "No terminal has both P and an angle or frequency, so no energy flow can show an oscillation's source."
        return replace(result, warnings=(*result.warnings, note))
    fit, part = result.diagnostics, result.signals.part
    harmonics = fit.harmonics if isinstance(fit, AmbientFit) else ()
    tones = [2j * np.pi * each.frequency_hz for each in (*result.forced, *harmonics)]
    flows = {each.frequency_hz: energy_flow(recording, each.frequency_hz, part, True, tones) for each in result.forced}
    forced = list(result.forced)
    for tone in harmonics:
        if max(tone.amplitudes) > OWN_SOURCE_FRACTION * max(forced[0].amplitudes):
            flow = energy_flow(recording, tone.frequency_hz, part, True, tones)
            if flow and flow.source and flow.source not in {each.source for each in flows.values() if each}:
                flows[tone.frequency_hz] = flow
                forced.append(tone)
    for hz in lasting:
        if isinstance(fit, RingdownFit):
            flows[hz] = energy_flow(recording, hz, part, True, fit.poles)
        else:
            others = [*tones, *(mode.pole for mode in result.modes if mode.frequency_hz != hz)]
            flows[hz] = energy_flow(recording, hz, part, False, others)
    notes = [f"Of the oscillation at {hz:.3f} Hz, {NO_FLOW}." for hz in lasting if not flows[hz]]
    return replace(
        result,
        forced=tuple(_located(tone, flows) for tone in forced),
        energy_flow=tuple(filter(None, flows.values())),
        warnings=(*result.warnings, *notes),
    )


def locate(forced: Sequence[ForcedOscillation], recording: Recording) -> tuple[ForcedOscillation, ...]:
    """Give tones that last through a recording the verdict of their energy flows, if it has the terminals for them."""
    if not terminals_of(recording):
        return tuple(forced)
    tones = [2j * np.pi * each.frequency_hz for each in forced]
    flows = {each.frequency_hz: energy_flow(recording, each.frequency_hz, poles=tones) for each in forced}
    return tuple(_located(each, flows) for each in forced)


def _located(tone: ForcedOscillation, flows: dict[float, EnergyFlow | None]) -> ForcedOscillation:
    flow = flows[tone.frequency_hz]
    return replace(
        tone,
        harmonics_hz=tuple(hz for hz in tone.harmonics_hz if hz not in flows),
        flow_verdict=flow.verdict if flow else NO_FLOW,
        flow_source=flow.source if flow else None,
    )
