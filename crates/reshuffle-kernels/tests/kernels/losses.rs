use reshuffle_kernels::Isa;

use crate::{LENGTHS, assert_close, numbers};

/// A fine grid, and margins at which a plain formula overflows or cancels.
fn margins() -> Vec<f64> {
    let extremes = [0.0, 1e-300, 1e-17, 36.7, 690.0, 708.9, 710.0, 746.0, 1e4, 1e18, f64::MAX];
    let grid = (0..3000).map(|k| 1e-3 * 1.0045f64.powi(k));
    grid.chain(extremes).flat_map(|margin| [margin, -margin]).collect()
}

/// Within a few units in the last place, except that results below 1e-300 may be 0.
#[track_caller]
fn assert_accurate(found: f64, wanted: f64, isa: Isa, at: f64) {
    let close = (found - wanted).abs() <= 4.0 * f64::EPSILON * wanted.abs() + 1e-300;
    assert!(found == wanted || close, "{isa} at {at:e}: {found:e}, not {wanted:e}");
}

#[test]
fn the_exponential_is_accurate_over_its_range() {
    for isa in Isa::available() {
        let inputs = [margins(), vec![f64::INFINITY, f64::NEG_INFINITY]].concat();
        let mut found = inputs.clone();
        isa.exp(&mut found);
        for (&x, found) in inputs.iter().zip(found) {
            assert_accurate(found, x.exp(), isa, x);
        }
    }
}

#[test]
fn the_logistic_loss_is_accurate_at_any_margin() {
    let scores = margins();
    for (isa, target) in Isa::available().into_iter().flat_map(|isa| [(isa, 1.0), (isa, -1.0)]) {
        let [targets, mut values, mut slopes] = [(); 3].map(|()| vec![target; scores.len()]);
        isa.logistic(&scores, &targets, &mut values, &mut slopes);
        for (at, score) in scores.iter().enumerate() {
            let margin = target * score;
            let value = if margin < -40.0 { -margin } else { (-margin).exp().ln_1p() };
            assert_accurate(values[at], value, isa, margin);
            assert_accurate(slopes[at], -target / (1.0 + margin.exp()), isa, margin);
        }
    }
}

#[test]
fn losses_write_exactly_as_many_results_as_there_are_scores() {
    for (isa, len) in Isa::available().into_iter().flat_map(|isa| LENGTHS.map(|len| (isa, len))) {
        let scores = numbers(len, 1);
        let targets: Vec<f64> = numbers(len, 2).iter().map(|x| x.signum()).collect();
        let wanted = |of: fn(f64, f64) -> f64| -> Vec<f64> {
            scores.iter().zip(&targets).map(|(&z, &y)| of(z, y)).chain([7.0]).collect()
        };
        let [mut values, mut slopes] = [(); 2].map(|()| vec![7.0; len + 1]);
        isa.squared(&scores, &targets, &mut values, &mut slopes);
        assert_close(&values, &wanted(|z, y| (z - y).powi(2) / 2.0), 1e-15, isa.name());
        assert_close(&slopes, &wanted(|z, y| z - y), 0.0, isa.name());
        isa.logistic(&scores, &targets, &mut values, &mut slopes);
        assert_close(&values, &wanted(|z, y| (1.0 + (-y * z).exp()).ln()), 1e-15, isa.name());
        assert_close(&slopes, &wanted(|z, y| -y / (1.0 + (y * z).exp())), 1e-15, isa.name());
        values[..len].copy_from_slice(&scores);
        isa.exp(&mut values[..len]);
        assert_close(&values, &wanted(|z, _| z.exp()), 1e-15, isa.name());
    }
}

#[test]
fn a_score_that_is_not_a_number_stays_visible() {
    for isa in Isa::available() {
        let (mut scores, mut values, mut slopes) = ([f64::NAN; 9], [0.0; 9], [0.0; 9]);
        isa.logistic(&scores, &[1.0; 9], &mut values, &mut slopes);
        isa.exp(&mut scores);
        assert!([scores, values, slopes].concat().iter().all(|x| x.is_nan()), "{isa}");
    }
}
