//! The objective from its definition, and its minimum by a dense barrier method.

use reshuffle_solvers::Loss;

use crate::case::{Case, KINKED_LOSSES};

/// A row's loss, with its gradient and Hessian in the scores.
pub(crate) struct Local {
    pub(crate) value: f64,
    pub(crate) slopes: Vec<f64>,
    pub(crate) curvatures: Vec<f64>,
}

/// `|u|` and its two derivatives. Above 0, `barrier` rounds the kink off: the result is then the
/// least `t − barrier · ln(t² − u²)`, up to a constant.
fn absolute(u: f64, barrier: f64) -> [f64; 3] {
    if barrier == 0.0 {
        return [u.abs(), f64::from(u > 0.0) - f64::from(u < 0.0), 0.0];
    }
    let root = u.hypot(barrier);
    let t = barrier + root;
    [t - barrier * t.ln(), u / t, barrier / (t * root)]
}

/// `max(0, u)`, rounded off likewise.
fn ramp(u: f64, barrier: f64) -> [f64; 3] {
    if barrier == 0.0 {
        return [u.max(0.0), f64::from(u > 0.0), 0.0];
    }
    let [value, slope, curvature] = absolute(u, barrier);
    [(value + u) / 2.0, (slope + 1.0) / 2.0, curvature / 2.0]
}

pub(crate) fn local(loss: Loss, scores: &[f64], y: f64, barrier: f64) -> Local {
    let (z, residual, shortfall) = (scores[0], scores[0] - y, 1.0 - y * scores[0]);
    let [value, slope, curvature] = match loss {
        Loss::Softmax { .. } => return softmax(scores, 0, y as usize),
        Loss::ReferenceSoftmax { .. } => return softmax(&[&[0.0], scores].concat(), 1, y as usize),
        Loss::Logistic => return softmax(&[0.0, z], 1, usize::from(y > 0.0)),
        Loss::Huber { delta } if residual.abs() > delta => {
            [delta * (residual.abs() - delta / 2.0), delta.copysign(residual), 0.0]
        }
        Loss::Squared | Loss::Huber { .. } => [residual * residual / 2.0, residual, 1.0],
        Loss::SquaredHinge if shortfall <= 0.0 => [0.0; 3],
        Loss::SquaredHinge => [shortfall * shortfall, -2.0 * y * shortfall, 2.0],
        Loss::Poisson => {
            let rest = if y > 0.0 { y * (y.ln() - z - 1.0) } else { 0.0 };
            [z.exp() + rest, z.exp() - y, z.exp()]
        }
        Loss::Gamma => {
            let ratio = y / z.exp();
            [ratio - (y.ln() - z) - 1.0, 1.0 - ratio, ratio]
        }
        Loss::Tweedie { power } => {
            let (a, b) = (2.0 - power, 1.0 - power);
            let (first, second) = ((a * z).exp(), if y > 0.0 { y * (b * z).exp() } else { 0.0 });
            [first / a - second / b + y.powf(a) / (a * b), first - second, a * first - b * second]
        }
        Loss::Binomial => trials(z, y, 1.0 - y),
        Loss::NegativeBinomial { theta } => trials(z - theta.ln(), y, theta),
        Loss::Absolute => absolute(residual, barrier),
        Loss::Hinge => {
            let [value, slope, curvature] = ramp(shortfall, barrier);
            [value, -y * slope, curvature]
        }
        Loss::Quantile { quantile } => {
            let [value, slope, curvature] = ramp(residual, barrier);
            [value - quantile * residual, slope - quantile, curvature]
        }
        Loss::EpsilonInsensitive { epsilon } => {
            let [above, below] = [residual, -residual].map(|u| ramp(u - epsilon, barrier));
            [above[0] + below[0], above[1] - below[1], above[2] + below[2]]
        }
        Loss::SquaredEpsilonInsensitive { epsilon } => {
            let excess = (residual.abs() - epsilon).max(0.0);
            [excess * excess, 2.0 * excess.copysign(residual), 2.0 * f64::from(excess > 0.0)]
        }
        _ => unimplemented!("{loss:?}"),
    };
    Local { value, slopes: vec![slope], curvatures: vec![curvature] }
}

/// Half the deviance of these successes and failures, with its two derivatives in the log-odds.
fn trials(logit: f64, successes: f64, failures: f64) -> [f64; 3] {
    let all = successes + failures;
    let part = |count: f64, class: usize| {
        let one = softmax(&[0.0, logit], 1, class);
        let least = if count > 0.0 { (count / all).ln() } else { 0.0 };
        [one.value + least, one.slopes[0], one.curvatures[0]].map(|it| count * it)
    };
    let (won, lost) = (part(successes, 1), part(failures, 0));
    [0, 1, 2].map(|k| won[k] + lost[k])
}

/// Differentiates in the scores from `first` on.
fn softmax(scores: &[f64], first: usize, class: usize) -> Local {
    let top = (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap();
    let share = |k: usize| (scores[k] - scores[top]).exp();
    let rest: f64 = (0..scores.len()).filter(|&k| k != top).map(share).sum();
    let chances: Vec<f64> = (first..scores.len()).map(|k| share(k) / (1.0 + rest)).collect();
    let each = || chances.iter().enumerate();
    Local {
        value: scores[top] - scores[class] + rest.ln_1p(),
        slopes: each().map(|(k, p)| p - f64::from(k + first == class)).collect(),
        curvatures: each()
            .flat_map(|(k, p)| each().map(move |(l, q)| p * (f64::from(k == l) - q)))
            .collect(),
    }
}

impl Case {
    /// The places in a point on which one score of a row depends, and their factors.
    pub(crate) fn terms(&self, row: usize, output: usize) -> impl Iterator<Item = (usize, f64)> {
        let weights = self.rows[row].iter().map(move |&(j, x)| (output * self.columns + j, x));
        weights.chain(self.intercept.then_some((self.weight_count() + output, 1.0)))
    }

    pub(crate) fn scores(&self, row: usize, point: &[f64]) -> Vec<f64> {
        let offset = self.offsets.as_ref().map_or(0.0, |offsets| offsets[row]);
        let score = |k| self.terms(row, k).map(|(at, x)| x * point[at]).sum::<f64>() + offset;
        (0..self.loss.outputs()).map(score).collect()
    }

    fn local(&self, row: usize, point: &[f64], barrier: f64) -> Local {
        let scores = self.scores(row, point);
        let Loss::MultiSquared { targets } = self.loss else {
            return local(self.loss, &scores, self.targets[row], barrier);
        };
        let slopes: Vec<f64> =
            scores.iter().zip(&self.targets[row * targets..]).map(|(z, y)| z - y).collect();
        let curvatures =
            (0..targets * targets).map(|at| f64::from(at % (targets + 1) == 0)).collect();
        Local { value: slopes.iter().map(|r| r * r / 2.0).sum(), slopes, curvatures }
    }

    /// Adds `share` times one row's gradient and Hessian, the latter unless it is empty. Returns
    /// that share of the row's loss.
    pub(crate) fn add_row(
        &self,
        (row, share): (usize, f64),
        point: &[f64],
        barrier: f64,
        gradient: &mut [f64],
        hessian: &mut [f64],
    ) -> f64 {
        let (local, outputs) = (self.local(row, point, barrier), self.loss.outputs());
        for k in 0..outputs {
            for (a, x) in self.terms(row, k) {
                gradient[a] += share * local.slopes[k] * x;
                for l in 0..if hessian.is_empty() { 0 } else { outputs } {
                    let factor = share * local.curvatures[k * outputs + l] * x;
                    self.terms(row, l)
                        .for_each(|(b, y)| hessian[a * point.len() + b] += factor * y);
                }
            }
        }
        share * local.value
    }

    pub(crate) fn objective(&self, point: &[f64]) -> f64 {
        self.smoothed(point, 0.0, &mut []).0
    }

    /// The objective and its gradient, with kinks and signs under a barrier of this strength.
    pub(crate) fn smoothed(
        &self,
        point: &[f64],
        barrier: f64,
        hessian: &mut [f64],
    ) -> (f64, Vec<f64>) {
        let (mut value, mut gradient) = (0.0, self.zeros());
        for row in self.masses().into_iter().enumerate().filter(|row| row.1 > 0.0) {
            value += self.add_row(row, point, barrier, &mut gradient, hessian);
        }
        let mut curve = |a: usize, b: usize, curvature: f64| {
            if let Some(entry) = hessian.get_mut(a * point.len() + b) {
                *entry += curvature;
            }
        };
        for (at, &w) in point[..self.weight_count()].iter().enumerate() {
            let (l2, (lower, upper)) = (self.l2 * self.factor(at % self.columns), self.limits(at));
            value += l2 * w * w / 2.0 + if w < lower || w > upper { f64::INFINITY } else { 0.0 };
            gradient[at] += l2 * w;
            curve(at, at, l2);
            for room in
                [w - lower, w - upper].into_iter().filter(|room| room.is_finite() && barrier > 0.0)
            {
                value -= barrier * room.abs().ln();
                gradient[at] -= barrier / room;
                curve(at, at, barrier / (room * room));
            }
        }
        for (block, strength) in self.blocks().into_iter().filter(|block| block.1 > 0.0) {
            let norm = block.iter().map(|&at| point[at] * point[at]).sum::<f64>().sqrt();
            let [kink, slope, curvature] = absolute(strength * norm, barrier);
            // The curvatures along the weights' own direction, and across it.
            let along = strength * strength * curvature;
            let across = if norm > 0.0 { strength * slope / norm } else { along };
            value += kink;
            for &a in &block {
                gradient[a] += across * point[a];
                if let [_] = block[..] {
                    curve(a, a, along);
                    continue;
                }
                curve(a, a, across);
                for &b in block.iter().filter(|_| norm > 0.0) {
                    curve(a, b, (along - across) * point[a] * point[b] / (norm * norm));
                }
            }
        }
        (value, gradient)
    }

    /// A minimiser, to about twelve digits of the objective. As it is feasible, its objective is
    /// never below the true minimum, so an error measured against it is never overstated.
    pub(crate) fn optimum(&self) -> Vec<f64> {
        if self.positive && self.l1 + self.l2 == 0.0 && matches!(self.loss, Loss::Softmax { .. }) {
            // Raising all classes' weights is free here, so a barrier would raise them without end.
            let mut point = Self { positive: false, ..self.clone() }.optimum();
            for column in 0..self.columns {
                let classes = (column..self.weight_count()).step_by(self.columns);
                let lowest = classes.clone().map(|at| point[at]).fold(0.0, f64::min);
                classes.for_each(|at| point[at] -= lowest);
            }
            return point;
        }
        let mut point = self.zeros();
        let kinked = KINKED_LOSSES.contains(&self.loss);
        let mut barrier = if kinked || self.positive || self.bounds.is_some() || self.l1 > 0.0 {
            0.1
        } else {
            0.0
        };
        for (at, weight) in point[..self.weight_count()].iter_mut().enumerate() {
            let (lower, upper) = self.limits(at);
            *weight = 0f64.clamp(lower + 1e-9, upper - 1e-9);
        }
        loop {
            let enough = 0.01 * barrier + 1e-15 * self.objective(&point);
            (0..200).find(|_| self.newton_step(&mut point, barrier) <= enough);
            if barrier * point.len() as f64 <= 1e-13 * self.objective(&point) + 1e-30 {
                return point;
            }
            barrier *= 0.1;
        }
    }

    /// Returns the Newton decrement, or 0 if no step helps.
    fn newton_step(&self, point: &mut Vec<f64>, barrier: f64) -> f64 {
        let mut hessian = vec![0.0; point.len() * point.len()];
        let (value, gradient) = self.smoothed(point, barrier, &mut hessian);
        // Where a loss is flat the Hessian is singular, and only a damped step descends.
        for damping in [0.0, 1e-9, 1e-4, 1.0] {
            let mut damped = hessian.clone();
            for (row, mass) in self.masses().into_iter().enumerate().filter(|_| damping > 0.0) {
                for (at, x) in (0..self.loss.outputs()).flat_map(|k| self.terms(row, k)) {
                    damped[at * point.len() + at] += damping * mass * x * x;
                }
            }
            let step = solve(damped, gradient.clone());
            let decrement: f64 = step.iter().zip(&gradient).map(|(p, g)| p * g).sum();
            if decrement.abs() <= 1e-15 * value.abs() {
                return 0.0;
            }
            for length in (0..30).map(|halvings| 0.5f64.powi(halvings)) {
                let trial: Vec<f64> =
                    point.iter().zip(&step).map(|(w, p)| w - length * p).collect();
                let fall = value - self.smoothed(&trial, barrier, &mut []).0;
                if fall > 0.1 * length * decrement.abs() {
                    *point = trial;
                    return decrement.abs();
                }
            }
        }
        0.0
    }
}

/// Gaussian elimination on a positive semidefinite matrix, with its diagonal raised a little.
pub(crate) fn solve(mut matrix: Vec<f64>, mut vector: Vec<f64>) -> Vec<f64> {
    let size = vector.len();
    (0..size).for_each(|at| matrix[at * size + at] += 1e-14 * matrix[at * size + at] + 1e-100);
    for pivot in 0..size {
        for row in pivot + 1..size {
            let factor = matrix[row * size + pivot] / matrix[pivot * size + pivot];
            (pivot..size).for_each(|j| matrix[row * size + j] -= factor * matrix[pivot * size + j]);
            vector[row] -= factor * vector[pivot];
        }
    }
    for row in (0..size).rev() {
        let known: f64 = (row + 1..size).map(|j| matrix[row * size + j] * vector[j]).sum();
        vector[row] = (vector[row] - known) / matrix[row * size + row];
    }
    vector
}
