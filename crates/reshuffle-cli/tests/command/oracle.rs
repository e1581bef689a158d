//! A slow solver that shares nothing with the product: exact minimisation along one coordinate at
//! a time, by bisection on the derivative.

#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) loss: &'static str,
    pub(crate) rows: Vec<Vec<f64>>,
    /// Classes are 0, 1, 2...
    pub(crate) labels: Vec<f64>,
    pub(crate) weights: Option<Vec<f64>>,
    pub(crate) offsets: Option<Vec<f64>>,
    /// l2 and l1.
    pub(crate) penalty: Option<(f64, f64)>,
    pub(crate) intercept: bool,
    pub(crate) positive: bool,
    pub(crate) reference_class: bool,
}

pub(crate) const HUBER_DELTA: f64 = 0.75;

impl Case {
    fn outputs(&self) -> usize {
        let classes = self.labels.iter().fold(0.0, |most, label| label.max(most)) as usize + 1;
        if self.loss == "logistic" && classes > 2 { classes } else { 1 }
    }

    /// The derivative of a row's loss in its score `k`.
    fn slope(&self, scores: &[f64], k: usize, label: f64) -> f64 {
        let (z, sign) = (scores[k], 2.0 * label - 1.0);
        match self.loss {
            "logistic" if scores.len() > 1 => {
                let chance = 1.0 / scores.iter().map(|other| (other - z).exp()).sum::<f64>();
                chance - f64::from(label == k as f64)
            }
            "logistic" => 1.0 / (1.0 + (-z).exp()) - label,
            "squared" => z - label,
            "huber" => (z - label).clamp(-HUBER_DELTA, HUBER_DELTA),
            "squared-hinge" => -2.0 * sign * (1.0 - sign * z).max(0.0),
            "poisson" => z.min(500.0).exp() - label,
            other => panic!("no oracle for {other}"),
        }
    }

    /// The weights, row after row, and the intercepts.
    pub(crate) fn solve(&self) -> (Vec<f64>, Vec<f64>) {
        let (n, d, outputs) = (self.rows.len(), self.rows[0].len(), self.outputs());
        let weights = self.weights.clone().unwrap_or(vec![1.0; n]);
        let total: f64 = weights.iter().sum();
        let penalty = self.penalty.unwrap_or((1.0 / total, 0.0));
        let offsets = self.offsets.clone().unwrap_or(vec![0.0; n]);
        let mut scores: Vec<Vec<f64>> = offsets.iter().map(|&o| vec![o; outputs]).collect();
        // Column d is the intercept.
        let mut w = vec![vec![0.0; d + 1]; outputs];
        let value = |i: usize, j: usize| self.rows[i].get(j).copied().unwrap_or(1.0);

        for _ in 0..100_000 {
            let mut settled = true;
            for (k, row) in w.iter_mut().enumerate().skip(self.reference_class.into()) {
                for (j, weight) in row[..d + usize::from(self.intercept)].iter_mut().enumerate() {
                    let (old, (l2, l1)) = (*weight, if j < d { penalty } else { (0.0, 0.0) });
                    let derivative = |new: f64| {
                        let term = |i: usize| {
                            let mut moved = scores[i].clone();
                            moved[k] += (new - old) * value(i, j);
                            weights[i] * value(i, j) * self.slope(&moved, k, self.labels[i])
                        };
                        (0..n).map(term).sum::<f64>() / total + l2 * new
                    };
                    let new = match derivative(0.0) {
                        at_zero if at_zero.abs() <= l1 => 0.0,
                        at_zero if at_zero > 0.0 && self.positive && j < d => 0.0,
                        _ => root(|new| derivative(new) + l1 * new.signum()),
                    };
                    (0..n).for_each(|i| scores[i][k] += (new - old) * value(i, j));
                    settled &= (new - old).abs() <= 1e-10 * new.abs();
                    *weight = new;
                }
            }
            if settled {
                let shift = match outputs > 1 && !self.reference_class {
                    true => w.iter().map(|row| row[d]).sum::<f64>() / outputs as f64,
                    false => 0.0,
                };
                let intercepts = w.iter().map(|row| row[d] - shift).collect();
                return (w.iter().flat_map(|row| &row[..d]).copied().collect(), intercepts);
            }
        }
        panic!("the oracle did not settle");
    }
}

fn root(rising: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-1e4, 1e4);
    for _ in 0..80 {
        let middle = (low + high) / 2.0;
        *(if rising(middle) > 0.0 { &mut high } else { &mut low }) = middle;
    }
    (low + high) / 2.0
}
