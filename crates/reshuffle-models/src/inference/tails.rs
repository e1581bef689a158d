//! Tail areas of Student's t, and of the normal where there are no degrees of freedom.

use std::f64::consts::SQRT_2;

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc;

/// From here on the incomplete beta function loses digits, and a normal with two corrections does not.
const MANY_DEGREES: f64 = 1e5;

/// The chance of a statistic this far from 0, or further, on either side.
pub(super) fn two_sided(statistic: f64, degrees: Option<f64>) -> f64 {
    let square = statistic * statistic;
    match degrees {
        None => erfc(statistic.abs() / SQRT_2),
        Some(degrees) if degrees > MANY_DEGREES => {
            erfc((0.5 * (degrees - 0.5) * (square / degrees).ln_1p()).sqrt())
        }
        Some(degrees) => {
            checked_beta_reg(0.5 * degrees, 0.5, degrees / (degrees + square)).unwrap_or(f64::NAN)
        }
    }
}

/// The half-width, in standard errors, of the interval that holds this share.
pub(super) fn critical(level: f64, degrees: Option<f64>) -> f64 {
    let (mut low, mut high) = (-50.0f64, 300.0f64);
    for _ in 0..64 {
        let middle = 0.5 * (low + high);
        *(if two_sided(middle.exp(), degrees) > 1.0 - level { &mut low } else { &mut high }) =
            middle;
    }
    high.exp()
}
