//! The log-likelihood of a perfect fit. That of a model is less by its deviance over twice the dispersion.

use std::f64::consts::TAU;

use statrs::function::gamma::ln_gamma;

use crate::distribution::Variance;

/// Beyond this many claims in a Tweedie row, the saddlepoint is within 1e-5 of the series.
const MOST_CLAIMS: f64 = 1e4;
/// The series ends at terms whose logarithm is this far below the largest's.
const NEGLIGIBLE: f64 = 30.0;

pub(super) struct Saturated {
    variance: Variance,
    /// None where the family fixes it at 1.
    dispersion: Option<f64>,
    /// `ln(j! Γ(j α))` for the Tweedie series, from `j = 0`.
    denominators: Vec<f64>,
}

impl Saturated {
    pub(super) fn new(variance: Variance, dispersion: Option<f64>) -> Self {
        Self { variance, dispersion, denominators: vec![f64::INFINITY] }
    }

    /// The sum over labels and weights, if a weight repeats its row, and if it is the exposure or the trials
    /// that the label is an average over. Each is NaN where the labels have no such likelihood.
    pub(super) fn sum(mut self, rows: impl Iterator<Item = (f64, f64)>) -> [f64; 2] {
        rows.fold([0.0; 2], |sums, (label, weight)| {
            let own = self.of_row(label, weight);
            [sums[0] + own[0], sums[1] + own[1]]
        })
    }

    fn of_row(&mut self, label: f64, weight: f64) -> [f64; 2] {
        match (self.variance, self.dispersion) {
            (Variance::Power(power), Some(dispersion)) => {
                [f64::NAN, self.tweedie(label, power, dispersion / weight)]
            }
            _ if label == 0.0 => [0.0; 2],
            (Variance::Power(_), None) => [weight * poisson(label), poisson(weight * label)],
            (Variance::Binomial, _) if label == 1.0 => [0.0; 2],
            (Variance::Binomial, _) => [
                f64::NAN,
                poisson(weight * label) + poisson(weight * (1.0 - label)) - poisson(weight),
            ],
            (Variance::NegativeBinomial(theta), _) => {
                let own = poisson(label) + stirling(label + theta)
                    - stirling(theta)
                    - 0.5 * (label / theta).ln_1p();
                [weight * own, f64::NAN]
            }
        }
    }

    fn tweedie(&mut self, label: f64, power: f64, dispersion: f64) -> f64 {
        let saddlepoint = || -0.5 * (TAU * dispersion * label.powf(power)).ln();
        match power {
            0.0 | 3.0 => return saddlepoint(),
            2.0 => return saddlepoint() - stirling(dispersion.recip()),
            _ if !(1.0 < power && power < 2.0) => return f64::NAN,
            _ if label == 0.0 => return 0.0,
            _ => {}
        }
        // A sum of `claims` gamma amounts on average, each of this `shape`.
        let (shape, claims) =
            ((2.0 - power) / (power - 1.0), label.powf(2.0 - power) / (dispersion * (2.0 - power)));
        if claims > MOST_CLAIMS || claims.is_nan() {
            return saddlepoint();
        }
        let rate = claims.ln() + shape * (shape * claims).ln();
        let mut term = |count: usize| {
            while self.denominators.len() <= count {
                let next = self.denominators.len() as f64;
                self.denominators.push(ln_gamma(next + 1.0) + ln_gamma(next * shape));
            }
            count as f64 * rate - self.denominators[count]
        };
        let below = claims as usize;
        let peak = if below > 0 && term(below) > term(below + 1) { below } else { below + 1 };
        let top = term(peak);
        let mut side = |counts: &mut dyn Iterator<Item = usize>| -> f64 {
            counts
                .map(|count| term(count) - top)
                .take_while(|&it| it > -NEGLIGIBLE)
                .map(f64::exp)
                .sum()
        };
        let series = side(&mut (peak..)) + side(&mut (1..peak).rev());
        top + series.ln() - label.ln() - claims * (1.0 + shape)
    }
}

/// The logarithm of the chance of a count that equals its Poisson mean; NaN unless it is whole.
fn poisson(count: f64) -> f64 {
    match count.round() {
        whole if (count - whole).abs() > 1e-6 * count => f64::NAN,
        1.0 => -1.0,
        whole => -0.5 * (TAU * whole).ln() - stirling(whole),
    }
}

/// What Stirling's formula leaves of `ln Γ(x)`.
fn stirling(x: f64) -> f64 {
    if x < 20.0 {
        return ln_gamma(x) - (x - 0.5) * x.ln() + x - 0.5 * TAU.ln();
    }
    let square = x.powi(-2);
    (1.0 / 12.0 - square * (1.0 / 360.0 - square * (1.0 / 1260.0 - square / 1680.0))) / x
}
