//! What one fit of a path leaves for the next.

use std::sync::Arc;

use crate::base::vector::Vector;
use crate::curvature::renewal::Renewal;
use crate::curvature::system::System;
use crate::design::moments::Moments;
use crate::design::table_square::TableSquare;
use crate::problem::residuals::Residuals;
use crate::stepping::anchored::Anchored;
use crate::stepping::dual::seeds::Seeds;
use crate::stepping::dual::trail::DualTrail;
use crate::stepping::newton_trail::GradientTrail;
use crate::stepping::working_set::WorkingColumns;

#[derive(Default)]
pub(crate) struct Carry {
    pub(crate) duals: Option<DualTrail>,
    /// Duals that are nearly right.
    pub(crate) seeds: Option<Seeds>,
    /// How many rows may have another slope at the optimum than at the start.
    pub(crate) doubted: Option<usize>,
    pub(crate) newton: Option<NewtonCarry>,
    /// The last Hessian of a table.
    pub(crate) table: Option<TableSquare>,
    pub(crate) columns: Option<WorkingColumns>,
    pub(crate) anchored: Option<Anchored>,
    pub(crate) direct: KeptSystem,
    /// XᵀWX, if the fits beside this one have already paid for it.
    pub(crate) moments: Option<Arc<Moments>>,
    /// The fits of the path that come after this one.
    pub(crate) more: usize,
}

pub(crate) struct NewtonCarry {
    pub(crate) renewal: Renewal,
    pub(crate) curvatures: Vector,
    pub(crate) trail: GradientTrail,
}

/// What direct solves under several penalties share.
#[derive(Default)]
pub(crate) struct KeptSystem {
    pub(crate) system: Option<System>,
    /// The pass at the origin.
    pub(crate) first: Option<Residuals>,
}
