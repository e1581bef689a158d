//! What SDCA needs, and its start.

use super::epochs::SdcaEpochs;
use super::options::Sdca;
use crate::base::error::Result;
use crate::methods::algorithm::{Algorithm, Footprint};
use crate::methods::setup::Setup;
use crate::methods::stepper::Stepper;
use crate::stepping::order::Order;

impl Algorithm for Sdca {
    fn footprint(&self) -> Footprint {
        // Acceleration keeps centres, and finds each row's curvatures.
        let (points, tables) = if self.accelerate { (7.0, 2.0) } else { (4.0, 1.0) };
        Footprint { points, tables, row_bytes: 72.0 }
    }

    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let (linear, order) = (setup.linear()?, setup.order(Order::Reshuffle));
        setup.require_no_step()?;
        setup.require_even_ridge(linear)?;
        match self.objection(linear.properties, linear.regulariser.outline, order) {
            Some(objection) => setup.refuse(&objection),
            None => Ok(Box::new(SdcaEpochs::new(*self, linear, order, setup))),
        }
    }
}
