//! The duals of a path's last fits, from which the next fit's are predicted.

use super::narrow::Narrow;
use crate::base::vector::{Vector, add, scale};
use crate::design::visit::Visit;
use crate::problem::linear::Linear;
use crate::stepping::prediction::{PREDICTORS, shares};

pub(crate) struct DualTrail {
    /// The penalty's strength, the duals, and their weighted sum of rows.
    fits: Vec<(f64, Vector, Vector)>,
    /// The factor by which an epoch last cut the error.
    pub(crate) rate: f64,
    narrow: Option<Narrow>,
}

impl Default for DualTrail {
    fn default() -> Self {
        Self { fits: Vec::new(), rate: 0.5, narrow: None }
    }
}

impl DualTrail {
    /// Saves the next fit from copying the rows again.
    pub(crate) fn keep_narrow(&mut self, mut narrow: Narrow) {
        narrow.forget_reaches();
        self.narrow = Some(narrow);
    }

    pub(crate) fn take_narrow(&mut self) -> Option<Narrow> {
        self.narrow.take()
    }

    pub(crate) fn push(&mut self, linear: &Linear<'_>, duals: Vector, gradient: Vector, rate: f64) {
        if self.fits.len() == PREDICTORS {
            self.fits.remove(0);
        }
        self.fits.push((linear.regulariser.strength, duals, gradient));
        self.rate = rate.min(0.5);
    }

    /// Duals for this problem's penalty, and their weighted sum of rows.
    pub(crate) fn predict(&self, linear: &Linear<'_>) -> Option<(Vector, Vector)> {
        let (_, duals, _) = self.fits.last()?;
        let (mut duals, mut gradient) = (Vector::zeros(duals.len()), linear.zeros());
        let strengths: Vec<f64> = self.fits.iter().map(|fit| fit.0).collect();
        for (share, fit) in
            shares(&strengths, linear.regulariser.strength).into_iter().zip(&self.fits)
        {
            add(share, &fit.1, &mut duals);
            add(share, &fit.2, &mut gradient);
        }
        // The sum is linear in the duals, so only rows whose duals left their range must be read.
        let (mut change, meter) = (vec![0.0; linear.stride], &linear.resources.meter);
        for row in linear.active_rows() {
            let dual = &mut duals[row as usize * linear.stride..][..linear.stride];
            change.copy_from_slice(dual);
            linear.row_loss.project(dual, linear.target(row as usize));
            add(-1.0, dual, &mut change);
            if change.iter().any(|change| change.abs() > 1e-15) {
                meter.affords(1).then(|| meter.charge(1, 0))?;
                scale(-linear.mass(row as usize), &mut change);
                linear.scatter(Visit::only(row).alone(), &change, &mut gradient);
            }
        }
        Some((duals, gradient))
    }
}
