//! What one fit of a path leaves for the next.

use crate::base::vector::Vector;
use crate::curvature::columns::Kept;
use crate::curvature::renewal::Renewal;
use crate::stepping::dual::trail::DualTrail;
use crate::stepping::newton_trail::GradientTrail;

#[derive(Default)]
pub(crate) struct Carry {
    pub(crate) duals: Option<DualTrail>,
    pub(crate) newton: Option<NewtonCarry>,
    pub(crate) columns: Option<Kept>,
}

pub(crate) struct NewtonCarry {
    pub(crate) renewal: Renewal,
    pub(crate) curvatures: Vector,
    pub(crate) trail: GradientTrail,
}
