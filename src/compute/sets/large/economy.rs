//! Lowers the cost of a placement within the links' limits.
//!
//! A *pass* has three steps.
//!
//! 1. Settle the prices. Demands may overfill links, and each link's price moves toward the one at
//!    which just enough of them leave it. These prices also give the bound.
//! 2. Repair. Links that are still overfull fine their users, harder each round, until all fits.
//! 3. Shorten. With no prices, demands take any cheaper route that has room.

use super::Effort;
use super::balance::{self, Fit};
use super::batches::BatchedProblem;
use super::bound::{FixedPrices, ROUNDING};
use super::placement::Placement;
use super::pricing::{Capped, Fining, Sloping};
use super::round;
use crate::compute::budget::{Meter, Stop};
use crate::compute::sets::Halt;
use crate::compute::sets::best::Best;
use crate::compute::sets::load_bound::worth;

/// Pass n settles the prices for n times this many rounds.
const SETTLING_ROUNDS: u32 = 4;
/// [`Sloping::slope`], in typical hops.
const SLOPE: f64 = 3.0;
/// A repair's first fine in typical hops, what it is multiplied by each round, and the most rounds.
const FIRST_FINE: f64 = 0.5;
const FINE_GROWTH: f64 = 3.0;
const REPAIR_ROUNDS: u32 = 16;
const SHORTENING_ROUNDS: u32 = 2;
/// Where only the excess matters, a unit of it is fined this many hops.
const EXCESS_FINE: f64 = 1e4;
const EXCESS_ROUNDS: u32 = 12;
/// Floats hold every whole number up to this, so sums of costs below it are exact.
const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

/// MCC and MBC.
pub(super) fn minimize_cost(
    batched: &BatchedProblem,
    placement: &mut Placement,
    effort: Effort,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Halt> {
    // The cheapest routes are a bound, and the answer too if they fit.
    let mut prices = vec![0.0; batched.limits.len()];
    let cheapest = placement.least_total_cost();
    best.raise_bound(without_rounding(cheapest), meter);
    if placement.fits(&batched.limits) && batched.clusters.is_empty() {
        placement.offer(batched, cheapest, best, meter);
        if best.routes().is_some() {
            best.raise_bound(cheapest, meter);
        }
        return Ok(());
    }

    // Balancing is the surest way to a first placement, however dear.
    let hop_price = typical_hop_price(placement, cheapest);
    match balance::make_fit(batched, placement, effort, meter)? {
        Fit::Found => keep(batched, placement, best, meter)?,
        Fit::Impossible => return Err(Halt::Refuted { suspects: Vec::new() }),
        Fit::Unknown => {}
    }
    if !batched.clusters.is_empty() {
        let fixed = FixedPrices { batched, prices: &prices, costs: Some(batched.rule) };
        best.raise_bound(without_rounding(fixed.least_payment(meter)?), meter);
    }

    for pass in 1..=effort.passes().pow(2) {
        if best.is_proven() {
            break;
        }
        for _ in 0..SETTLING_ROUNDS * pass {
            settle(batched, placement, &mut prices, SLOPE * hop_price, meter)?;
        }

        let (is_repaired, bound) = meter.join(
            |meter| repair(batched, placement, &prices, hop_price, meter),
            |meter| bound(batched, &prices, meter),
        )?;
        best.raise_bound(bound, meter);

        let fit = if is_repaired {
            Fit::Found
        } else {
            balance::make_fit(batched, placement, Effort::HeadStart, meter)?
        };
        if let Fit::Found = fit {
            keep(batched, placement, best, meter)?;
        }
        if placement.fails_on_sums_alone(batched, best) {
            break;
        }
    }
    Ok(())
}

/// A sum of whole costs, less what rounding may have added to it.
fn without_rounding(sum: f64) -> f64 {
    if sum < EXACT_LIMIT { sum } else { sum * (1.0 - ROUNDING) }
}

/// What one unit of bandwidth costs on one hop, on average. It sets the scale of all prices.
fn typical_hop_price(placement: &Placement, total_cost: f64) -> f64 {
    total_cost.max(1.0) / placement.used().iter().sum::<f64>().max(1.0)
}

/// Keeps a placement that fits, at once and again with its routes shortened.
fn keep(
    batched: &BatchedProblem,
    placement: &mut Placement,
    best: &mut Best,
    meter: &mut Meter,
) -> Result<(), Stop> {
    placement.offer(batched, placement.total_cost(batched), best, meter);
    let shortened = shorten(batched, placement, &batched.limits, meter);
    placement.offer(batched, placement.total_cost(batched), best, meter);
    shortened
}

/// Runs a round, and sets each link's price to what its last unit paid.
fn settle(
    batched: &BatchedProblem,
    placement: &mut Placement,
    prices: &mut Vec<f64>,
    slope: f64,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let pricing = Sloping { rule: batched.rule, limits: &batched.limits, prices, slope };
    round::run(batched, placement, &pricing, meter)?;

    let links = placement.used().iter().enumerate();
    *prices = links.map(|(link, &used)| pricing.price(link, used)).collect();
    Ok(())
}

/// A bound on the cost. Any placement pays at least the least payment, in costs and prices together.
/// One that fits pays at most the limits' worth in prices, so the rest must be its cost.
fn bound(batched: &BatchedProblem, prices: &[f64], meter: &mut Meter) -> Result<f64, Stop> {
    let fixed = FixedPrices { batched, prices, costs: Some(batched.rule) };
    let least_payment = fixed.least_payment(meter)? * (1.0 - ROUNDING);
    Ok((least_payment - worth(prices, &batched.limits)).ceil())
}

/// Fines the users of overfull links, harder each round. Tells whether the placement then fits.
fn repair(
    batched: &BatchedProblem,
    placement: &mut Placement,
    prices: &[f64],
    hop_price: f64,
    meter: &mut Meter,
) -> Result<bool, Stop> {
    let limits = &batched.limits;
    let hops: usize = placement.routes().iter().map(Vec::len).sum();
    let typical_size = placement.used().iter().sum::<f64>() / hops as f64;
    let mut fines = vec![FIRST_FINE * hop_price; limits.len()];

    for _ in 0..REPAIR_ROUNDS {
        if placement.fits(limits) {
            break;
        }
        let pricing =
            Fining { rule: batched.rule, limits, prices, fines: &fines, surcharge: typical_size };
        round::run(batched, placement, &pricing, meter)?;

        for (link, fine) in fines.iter_mut().enumerate() {
            if placement.used()[link] > limits[link] {
                *fine *= FINE_GROWTH;
            }
        }
    }
    Ok(placement.fits(limits))
}

/// Moves demands to cheaper routes that have room under `limits`, which the placement is within.
pub(super) fn shorten(
    batched: &BatchedProblem,
    placement: &mut Placement,
    limits: &[f64],
    meter: &mut Meter,
) -> Result<(), Stop> {
    let pricing = Capped { rule: batched.rule, limits };
    for _ in 0..SHORTENING_ROUNDS {
        if round::run(batched, placement, &pricing, meter)? == 0 {
            break;
        }
    }
    Ok(())
}

/// Lowers the sum of what the links carry over their limits.
pub(super) fn minimize_excess(
    batched: &BatchedProblem,
    placement: &mut Placement,
    meter: &mut Meter,
) -> Result<(), Stop> {
    let limits = &batched.limits;
    let prices = &vec![0.0; limits.len()];
    let fines = &vec![EXCESS_FINE; limits.len()];
    let pricing = Fining { rule: batched.rule, limits, prices, fines, surcharge: 0.0 };

    for _ in 0..EXCESS_ROUNDS {
        if round::run(batched, placement, &pricing, meter)? == 0 {
            break;
        }
    }
    Ok(())
}
