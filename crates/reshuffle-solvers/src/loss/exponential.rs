//! What the losses that are made of exponentials share.

/// `exp(now) − exp(at) (1 + now − at)`: how far the exponential lies above its tangent at `at`.
pub(super) fn above_tangent(now: f64, at: f64) -> f64 {
    match now - at {
        _ if at == f64::NEG_INFINITY => now.exp(),
        distance if distance < 1.0 => at.exp() * (distance.exp_m1() - distance),
        distance => now.exp() - at.exp() * (1.0 + distance),
    }
}

/// Solves `new = ℓ'(score − reach · (new − old))`, where `derivatives` gives `ℓ'` and `ℓ''`.
pub(super) fn ascend_by_newton(
    score: f64,
    reach: f64,
    old: f64,
    derivatives: impl Fn(f64) -> (f64, f64),
) -> f64 {
    /// A step this short is taken along the tangent.
    const TANGENT_STEP: f64 = 0.1;
    let (mut at, mut low, mut high) = (score, f64::NEG_INFINITY, f64::INFINITY);
    // A whole step from where the loss is flat could land far up an exponential.
    let mut longest = 2.0;
    for _ in 0..100 {
        let (slope, curvature) = derivatives(at);
        let step = (score - at - reach * (slope - old)) / (1.0 + reach * curvature);
        if step.abs() < TANGENT_STEP || step.is_nan() {
            return slope + curvature * step;
        }
        *(if step > 0.0 { &mut low } else { &mut high }) = at;
        let next = at + step.clamp(-longest, longest);
        at = if low < next && next < high { next } else { 0.5 * (low + high) };
        longest *= 1.5;
    }
    old
}
