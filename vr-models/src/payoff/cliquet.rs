use super::Side;
use crate::{Dates, Error, Payoff, Result};

/// Pays at the end the sum of the periods' returns, each floored and capped, with the sum floored
/// and capped in turn.
///
/// The first period starts at time 0, and the dates end the periods. Both floors are 0 and there is
/// no cap unless set.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Cliquet::call(Dates::uniform(1.0, 12)?)?.with_local_floor(-0.02)?.with_local_cap(0.03)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    value = {
        let gains = sum({
            let change = side.sign() * (s - previous(s));
            let gain = if absolute_changes { change } else if change == 0.0 { 0.0 } else { change / previous(s) };
            clamp(gain, local_floor, local_cap.unwrap_or(f64::INFINITY))
        });
        clamp(gains, global_floor, global_cap.unwrap_or(f64::INFINITY))
    },
    continuous = true,
    constructor = private,
    check = Self::check_caps,
    serde,
)]
pub struct Cliquet {
    side: Side,
    #[dates]
    resets: Dates,
    /// Sets the least that a period counts for.
    #[param(default = 0.0)]
    local_floor: f64,
    /// Sets the most that a period counts for.
    #[param(finite, into, default = None::<f64>)]
    local_cap: Option<f64>,
    /// Sets the least that is paid.
    #[param(default = 0.0)]
    global_floor: f64,
    /// Sets the most that is paid.
    #[param(finite, into, default = None::<f64>)]
    global_cap: Option<f64>,
    /// Counts each period's change in the asset's own units, not relative to its start.
    #[param(default = false)]
    absolute_changes: bool,
}

super::call_and_put!(Cliquet(resets: Dates), "Counts rises as gains.", "Counts falls as gains.");

impl Cliquet {
    fn check_caps(&self) -> Result<()> {
        let bounds = [
            ("local", self.local_floor, self.local_cap),
            ("global", self.global_floor, self.global_cap),
        ];
        for (name, floor, cap) in bounds {
            if let Some(cap) = cap.filter(|&cap| cap < floor) {
                return Err(Error::invalid(
                    format!("{name}_cap"),
                    cap,
                    format!("at least {name}_floor, {floor}"),
                ));
            }
        }
        Ok(())
    }
}
