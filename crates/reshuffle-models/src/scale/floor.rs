//! A lower bound on a convex function of the scale, from bounds on its values at a few scales.

/// What a fit at one scale has shown about the least objective there.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    pub(super) scale: f64,
    pub(super) lower: f64,
    pub(super) upper: f64,
}

/// The least value that the probes allow, and the neighbouring scales between which they allow it. The
/// function's slope lies within `slopes`, and its least value is at a scale from 0 to `largest`.
pub(super) fn floor(probes: &[Probe], slopes: (f64, f64), largest: f64) -> (f64, [f64; 2]) {
    let mut probes = probes.to_vec();
    probes.sort_by(|a, b| a.scale.total_cmp(&b.scale));
    // The slope beyond a probe is at least that of any chord that ends there.
    let chord = |at: &Probe, other: &Probe| (at.lower - other.upper) / (at.scale - other.scale);
    let between = |next: usize| {
        let (left, right) = probes.split_at(next);
        let from = left.last().map_or(0.0, |probe| probe.scale);
        let to = right.first().map_or(largest.max(from), |probe| probe.scale);
        let rightwards = left.split_last().map(|(at, others)| {
            let others = others.iter().filter(|other| other.scale < at.scale);
            at.lower
                + others.fold(slopes.0, |it, other| it.max(chord(at, other))).min(0.0) * (to - from)
        });
        let leftwards = right.split_first().map(|(at, others)| {
            let others = others.iter().filter(|other| other.scale > at.scale);
            at.lower
                - others.fold(slopes.1, |it, other| it.min(chord(at, other))).max(0.0) * (to - from)
        });
        (rightwards.into_iter().chain(leftwards).fold(0.0, f64::max), [from, to])
    };
    (0..=probes.len()).map(between).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_floor_lies_just_below_a_parabola_that_is_probed_about_its_vertex() {
        let probe = |scale: f64| {
            let value = 5.0 + 0.1 * (scale - 2.0).powi(2);
            Probe { scale, lower: value - 1e-9, upper: value }
        };
        let close = floor(&[0.5, 1.99, 2.0, 2.01].map(probe), (-0.5, 0.5), 4.0).0;
        assert!((5.0 - 2e-5..=5.0).contains(&close), "{close}");
        assert!(floor(&[0.5, 1.0].map(probe), (-0.5, 0.5), 4.0).0 <= 5.0);
    }
}
