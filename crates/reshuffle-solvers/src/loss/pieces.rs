//! Losses that are 0 on an interval of scores, and made of lines and parabolas outside it:
//!
//! ```text
//! ℓ(z) = max { θ (z − edge(θ)) − softness · θ²/2 : least ≤ θ ≤ greatest }
//! ```
//!
//! `edge(θ)` is the interval's left end for `θ < 0`, and its right end for `θ > 0`. With a softness of 0
//! the slope jumps at each end.

/// One row's loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pieces {
    pub(crate) left: f64,
    pub(crate) right: f64,
    /// The range of slopes, which holds 0.
    pub(crate) least: f64,
    pub(crate) greatest: f64,
    /// One over the curvature of the parabolas.
    pub(crate) softness: f64,
}

impl Pieces {
    /// For a class, whose loss is 0 beyond `margin` and has a slope of at most `most`.
    #[inline]
    pub(super) fn margin(sign: f64, margin: f64, most: f64, softness: f64) -> Self {
        let (least, greatest) = signed_slopes(sign, most);
        Self { left: sign * margin, right: sign * margin, least, greatest, softness }
    }

    /// For an amount, whose loss is 0 within `radius` of it.
    #[inline]
    pub(super) fn tube(amount: f64, radius: f64, most: f64, softness: f64) -> Self {
        Self {
            left: amount - radius,
            right: amount + radius,
            least: -most,
            greatest: most,
            softness,
        }
    }

    /// How far a score lies outside the interval, with its sign.
    #[inline]
    pub(crate) fn excess(&self, score: f64) -> f64 {
        score - score.max(self.left).min(self.right)
    }

    #[inline]
    pub(crate) fn slope(&self, score: f64) -> f64 {
        let excess = self.excess(score);
        if excess == 0.0 { 0.0 } else { (excess / self.softness).clamp(self.least, self.greatest) }
    }

    #[inline]
    pub(crate) fn value(&self, score: f64) -> f64 {
        self.minorant(score, self.slope(score))
    }

    /// How far a score may move before its slope changes. It is negative on a parabola.
    #[inline]
    pub(crate) fn firmness(&self, score: f64) -> f64 {
        match self.excess(score) {
            0.0 => (score - self.left).min(self.right - score),
            excess if excess > 0.0 => excess - self.softness * self.greatest,
            excess => self.softness * self.least - excess,
        }
    }

    /// Whether a dual is a slope that only a kink or a parabola has.
    #[inline]
    pub(crate) fn is_loose(&self, dual: f64) -> bool {
        self.least < dual && dual < self.greatest && (dual != 0.0 || self.left == self.right)
    }

    /// `θ z − ℓ*(θ)`, the line of slope `θ` that touches the loss from below.
    #[inline]
    pub(crate) fn minorant(&self, score: f64, dual: f64) -> f64 {
        let edge = if dual < 0.0 { self.left } else { self.right };
        dual * (score - edge - 0.5 * self.softness * dual)
    }

    /// Solves `new = ℓ'(score − reach · (new − old))`.
    #[inline]
    pub(crate) fn ascend(&self, score: f64, reach: f64, old: f64) -> f64 {
        let pull = (reach + self.softness).max(f64::MIN_POSITIVE);
        (self.excess(score + reach * old) / pull).clamp(self.least, self.greatest)
    }
}

/// The slopes `−y a` for `a` from 0 to `most`.
pub(super) fn signed_slopes(target: f64, most: f64) -> (f64, f64) {
    if target > 0.0 { (-most, 0.0) } else { (0.0, most) }
}
