//! A number between two ends, with the cost `slope · x + curvature · x²/2`.
//!
//! A row's dual and a weight are each one such *segment*, or the sum of two where the cost has a kink at 0.
//! A *force* acts on each: a row's score, or minus the duals' sum along a column. Each end pushes back
//! with a multiplier, and on the central path
//!
//! ```text
//! force − slope − curvature · x + push₀ − push₁ = 0        room · push = μ at each end
//! ```

/// The sign of the move that makes room at each end.
const WAYS: [f64; 2] = [1.0, -1.0];

#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    /// The row, or the number of rows plus the column.
    pub(super) owner: usize,
    pub(super) ends: [f64; 2],
    pub(super) slope: f64,
    pub(super) curvature: f64,
    pub(super) value: f64,
    /// The distance to each end, kept apart from the value, whose rounding would swallow it.
    rooms: [f64; 2],
    pushes: [f64; 2],
    /// The end whose room last shrank faster than its push.
    nearing: Option<bool>,
    /// The proposed changes of the value and of the pushes.
    pub(super) change: f64,
    push_changes: [f64; 2],
    /// What each `room · push` is to become, over the room.
    aims: [f64; 2],
}

impl Segment {
    /// None if its ends leave no room.
    pub(super) fn new(owner: usize, ends: [f64; 2], slope: f64, curvature: f64) -> Option<Self> {
        let (rooms, zeros) = ([f64::INFINITY; 2], [0.0; 2]);
        (ends[0] < ends[1]).then_some(Self {
            owner,
            ends,
            slope,
            curvature,
            value: 0.0,
            rooms,
            pushes: zeros,
            nearing: None,
            change: 0.0,
            push_changes: zeros,
            aims: zeros,
        })
    }

    /// Goes to where the ends' pushes at `mu` balance the force. An end at infinity needs a curvature.
    pub(super) fn centre(&mut self, force: f64, mu: f64) {
        let ([lower, upper], excess) = (self.ends, force - self.slope);
        let reach = 2.0 * (excess.abs() / self.curvature + (mu / self.curvature).sqrt());
        let half = 0.5 * reach.min(upper - lower);
        let lean = excess.abs() * half / mu;
        let root = lean.hypot(1.0);
        let near = half * (1.0 + (root + lean).recip()) / (1.0 + root);
        let [below, above] =
            if excess < 0.0 { [near, 2.0 * half - near] } else { [2.0 * half - near, near] };
        (self.value, self.rooms) = match (lower == 0.0, upper == 0.0, upper - lower - 2.0 * half) {
            (_, _, 0.0) => (lower + below, [below, above]),
            (true, _, spare) => (below, [below, above + spare]),
            (_, true, spare) => (-above, [below + spare, above]),
            _ => {
                let value = (excess / self.curvature).clamp(0.5 * lower, 0.5 * upper);
                (value, [value - lower, upper - value])
            }
        };
        self.pushes = self.rooms.map(|room| mu / room);
    }

    /// Goes near `value`, but a `margin` from the ends, which push with `push` or more.
    pub(super) fn place(&mut self, value: f64, margin: f64, mu: f64, push: f64) {
        let [lower, upper] = self.ends;
        let margin = margin.min(0.5 * (upper - lower));
        self.value = value.max(lower + margin).min(upper - margin);
        self.rooms = [self.value - lower, upper - self.value].map(|room| room.max(margin));
        self.pushes = self.rooms.map(|room| mu.max(push * margin) / room);
    }

    pub(super) fn cost(&self) -> f64 {
        self.value * (self.slope + 0.5 * self.curvature * self.value)
    }

    /// The force that the cost leaves over.
    pub(super) fn residual(&self, force: f64) -> f64 {
        force - self.slope - self.curvature * self.value
    }

    /// `K` in the Newton equation `K Δx = Δforce + pull`, with the ends' part times `factor`.
    pub(super) fn stiffness(&self, factor: f64) -> f64 {
        self.curvature + factor * (self.pushes[0] / self.rooms[0] + self.pushes[1] / self.rooms[1])
    }

    /// The pull towards products of `mu`. It allows for the second order of the last proposal.
    pub(super) fn aim(&mut self, force: f64, mu: f64) -> f64 {
        self.aims = [0, 1]
            .map(|end| (mu - WAYS[end] * self.change * self.push_changes[end]) / self.rooms[end]);
        self.residual(force) + self.aims[0] - self.aims[1]
    }

    /// Completes the proposal that `change` began. Returns one over the longest steps that keep the rooms
    /// and the pushes above 0.
    pub(super) fn propose(&mut self) -> [f64; 2] {
        let mut limits = [0.0; 2];
        for end in (0..2).filter(|&end| self.rooms[end].is_finite()) {
            let (growth, push) = (WAYS[end] * self.change / self.rooms[end], self.pushes[end]);
            self.push_changes[end] = self.aims[end] - push * (1.0 + growth);
            limits = [(-growth).max(limits[0]), (-self.push_changes[end] / push).max(limits[1])];
        }
        limits
    }

    pub(super) fn finite_ends(&self) -> usize {
        self.rooms.iter().filter(|room| room.is_finite()).count()
    }

    /// The sum of `room · push` after these steps of the value and of the pushes.
    pub(super) fn products(&self, steps: [f64; 2]) -> f64 {
        let product = |end: usize| {
            (self.rooms[end] + steps[0] * WAYS[end] * self.change)
                * (self.pushes[end] + steps[1] * self.push_changes[end])
        };
        (0..2).filter(|&end| self.rooms[end].is_finite()).map(product).sum()
    }

    pub(super) fn advance(&mut self, steps: [f64; 2]) {
        self.value += steps[0] * self.change;
        self.nearing = None;
        for (end, way) in WAYS.into_iter().enumerate() {
            let (room, push) = (self.rooms[end], self.pushes[end]);
            self.rooms[end] += steps[0] * way * self.change;
            self.pushes[end] += steps[1] * self.push_changes[end];
            let is_nearer = self.nearing.is_none() || self.rooms[1] < self.rooms[0];
            if self.rooms[end] * push < self.pushes[end] * room && is_nearer {
                self.nearing = Some(end == 1);
            }
        }
        (self.change, self.push_changes) = (0.0, [0.0; 2]);
    }

    /// The end at which it seems to come to rest.
    pub(super) fn resting_place(&self) -> Option<f64> {
        self.nearing.map(|upper| self.ends[usize::from(upper)])
    }

    /// The part of the residual that no end takes up.
    pub(super) fn imbalance(&self, force: f64) -> f64 {
        match self.residual(force) {
            residual if self.value == self.ends[usize::from(residual > 0.0)] => 0.0,
            residual => residual.abs(),
        }
    }
}

/// One owner's stiffness, or its pull, from those of its segments. `each` has a stiffness and a pull.
pub(super) fn joined(each: &[(f64, f64)]) -> (f64, f64) {
    match *each {
        [(first, pull), (second, other)] => {
            let share = second / (first + second);
            (first * share, pull * share + other * (first / (first + second)))
        }
        _ => each[0],
    }
}

/// Shares an owner's change among its segments.
pub(super) fn share_out(change: f64, each: &[(f64, f64)], segments: &mut [Segment]) {
    if let [only] = segments {
        only.change = change;
        return;
    }
    // The stiffer one moves little, which a difference would lose.
    let (stiff, soft) = if each[0].0 > each[1].0 { (0, 1) } else { (1, 0) };
    segments[stiff].change =
        (each[soft].0 * change + each[stiff].1 - each[soft].1) / (each[0].0 + each[1].0);
    segments[soft].change = change - segments[stiff].change;
}
