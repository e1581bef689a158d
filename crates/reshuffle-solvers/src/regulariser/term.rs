//! One weight's part of the regulariser: `(l2/2) w² + l1 |w|`, for `w` from `lower` to `upper`.
//!
//! The *smooth part* is the l2 term. A weight is *held* at a kink of the rest: at 0 under l1, or at a bound.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub(super) l2: f64,
    pub(super) l1: f64,
    pub(super) lower: f64,
    pub(super) upper: f64,
}

impl Term {
    /// That of an intercept.
    pub(crate) const FREE: Self =
        Self { l2: 0.0, l1: 0.0, lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    /// The second derivative of the smooth part.
    #[inline]
    pub(crate) fn curvature(&self) -> f64 {
        self.l2
    }

    /// The gradient that it takes to pull the weight away from 0.
    #[inline]
    pub(crate) fn threshold(&self) -> f64 {
        self.l1
    }

    pub(crate) fn bounds(&self) -> (f64, f64) {
        (self.lower, self.upper)
    }

    pub(crate) fn is_unpenalised(&self) -> bool {
        self.l1 == 0.0 && self.l2 == 0.0
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.lower.is_finite() || self.upper.is_finite()
    }

    #[inline]
    pub(crate) fn value(&self, weight: f64) -> f64 {
        0.5 * self.l2 * weight * weight + self.l1 * weight.abs()
    }

    /// The nearest weight within the bounds. It keeps NaN.
    #[inline]
    pub(crate) fn clamp(&self, weight: f64) -> f64 {
        let raised = if weight < self.lower { self.lower } else { weight };
        if raised > self.upper { self.upper } else { raised }
    }

    /// The proximal step of size `step` on all but the smooth part.
    #[inline]
    pub(crate) fn clip(&self, weight: f64, step: f64) -> f64 {
        self.clamp(self.soften(weight, step))
    }

    /// The proximal step of size `step` on the whole term.
    #[inline]
    pub(crate) fn prox(&self, weight: f64, step: f64) -> f64 {
        self.clamp(self.soften(weight, step) / (1.0 + step * self.l2))
    }

    /// The minimiser of `curvature · w²/2 − pull · w` plus the term; none if nothing decides it.
    #[inline]
    pub(crate) fn minimiser(&self, pull: f64, curvature: f64) -> Option<f64> {
        match curvature + self.l2 {
            total if total > 0.0 => Some(self.clamp(self.soften(pull, 1.0) / total)),
            _ => (self.l1 > 0.0).then(|| self.clamp(0.0)),
        }
    }

    /// [`Term::clip`] without the bounds.
    #[inline]
    pub(crate) fn soften(&self, weight: f64, step: f64) -> f64 {
        weight - weight.max(-step * self.l1).min(step * self.l1)
    }

    /// What [`Term::clip`] sends to 0, if that describes it whole: if each bound is 0 or infinite.
    #[inline]
    pub(crate) fn dead_zone(&self, step: f64) -> Option<(f64, f64)> {
        let side = |bound: f64| match bound {
            0.0 => Some(f64::INFINITY),
            _ => bound.is_infinite().then_some(step * self.l1),
        };
        Some((-side(self.lower)?, side(self.upper)?))
    }

    #[inline]
    pub(crate) fn is_held(&self, weight: f64) -> bool {
        (weight == 0.0 && self.l1 > 0.0) || weight <= self.lower || weight >= self.upper
    }

    /// The slope of the l1 term on the side of 0 where `side` lies.
    #[inline]
    pub(crate) fn slope(&self, side: f64) -> f64 {
        self.l1.copysign(side)
    }

    /// The next kink that a weight meets as it moves in `direction`. It may be infinitely far.
    #[inline]
    pub(crate) fn next_kink(&self, weight: f64, direction: f64) -> f64 {
        let bound = if direction > 0.0 { self.upper } else { self.lower };
        if self.l1 > 0.0 && weight * direction.signum() < 0.0 { self.clamp(0.0) } else { bound }
    }

    /// How fast the objective falls as the weight moves the better way, and that way's sign. The rate is
    /// negative for a weight that is firmly held. `gradient` includes the smooth part.
    #[inline]
    pub(crate) fn descent(&self, weight: f64, gradient: f64) -> (f64, f64) {
        let up = -gradient - if weight < 0.0 { -self.l1 } else { self.l1 };
        let down = gradient + if weight > 0.0 { self.l1 } else { -self.l1 };
        let up = if weight >= self.upper { f64::NEG_INFINITY } else { up };
        let down = if weight <= self.lower { f64::NEG_INFINITY } else { down };
        if up > down { (up, 1.0) } else { (down, -1.0) }
    }

    /// The subgradient of the objective that is nearest 0.
    #[inline]
    pub(crate) fn pull(&self, weight: f64, gradient: f64) -> f64 {
        let (rate, way) = self.descent(weight, gradient);
        -way * rate.max(0.0)
    }

    /// Whether a bound stops the weight from going down this gradient.
    #[inline]
    pub(crate) fn is_blocked(&self, weight: f64, gradient: f64) -> bool {
        if gradient < 0.0 { weight >= self.upper } else { weight <= self.lower }
    }

    /// `R(w) + R*(−v) + v w`, for the sum `v` of the duals along the weight's column.
    #[inline]
    pub(crate) fn slack(&self, weight: f64, sum: f64) -> f64 {
        let excess = self.soften(-sum, 1.0);
        if excess == 0.0 && self.is_unpenalised() {
            return 0.0;
        }
        // The weight at which the conjugate's supremum is reached.
        let implied = self.clamp(if excess == 0.0 { 0.0 } else { excess / self.l2 });
        if implied.is_infinite() {
            return f64::INFINITY;
        }
        let apart = weight - implied;
        0.5 * self.l2 * apart * apart
            + self.l1 * (weight.abs() - implied.abs())
            + (sum + self.l2 * implied) * apart
    }
}

/// The term of each weight of a point.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    /// One for all features, or one for each.
    pub(super) each: Vec<Term>,
    pub(crate) features: usize,
    pub(crate) outputs: usize,
    pub(crate) stride: usize,
}

impl Terms {
    /// The feature after the last is the intercept.
    #[inline]
    pub(crate) fn of(&self, feature: usize) -> &Term {
        if feature >= self.features {
            &Term::FREE
        } else {
            &self.each[feature.min(self.each.len() - 1)]
        }
    }

    /// The term of a place in a point.
    #[inline]
    pub(crate) fn at(&self, place: usize) -> &Term {
        self.of(if self.stride == 1 { place } else { place / self.stride })
    }

    /// The term that all features share, if there is one.
    #[inline]
    pub(crate) fn common(&self) -> Option<&Term> {
        self.each.first().filter(|_| self.each.len() == 1)
    }

    /// Calls `visit` with each weight's place and term.
    #[inline]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, &Term)) {
        match self.common() {
            Some(term) if self.stride == self.outputs => {
                (0..self.features * self.stride).for_each(|at| visit(at, term))
            }
            _ => {
                for feature in 0..self.features {
                    let term = self.of(feature);
                    (feature * self.stride..).take(self.outputs).for_each(|at| visit(at, term));
                }
            }
        }
    }

    #[inline]
    pub(super) fn sum(&self, part: impl Fn(usize, &Term) -> f64) -> f64 {
        let mut sum = 0.0;
        self.for_each(|at, term| sum += part(at, term));
        sum
    }
}
