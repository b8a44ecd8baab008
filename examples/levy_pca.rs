//! The tables of L'Ecuyer, Parent-Chartier and Dion: four samplers of Lévy processes on Sobol' points.

use clap::Parser;
use vr_examples::papers;
use vr_examples::{Format, Row};
use vr_models::Integrand;
use vr_models::prelude::*;
use vr_models::stack::Plain;
use vr_models::stack::Stack;

/// Sequential, bridge and PCA sampling of gamma and variance gamma processes
#[derive(Parser)]
struct Arguments {
    /// Scrambles of 65,536 points behind each row
    #[arg(long, default_value_t = 32)]
    replicates: usize,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Payoff)]
#[payoff(value = mean(s))]
struct Average {
    #[dates]
    dates: Dates,
}

struct Table {
    replicates: usize,
    rows: Vec<Row>,
}

impl Table {
    fn row<T: Stack<Base: Integrand, Prepared: Integrand>>(
        &mut self,
        id: String,
        pricer: Pricer<T>,
    ) -> Result<()> {
        eprintln!("{id}");
        let points = Sobol.with_scramble(Scramble::Matrix).with_replicates(self.replicates)?;
        let estimate = pricer.with(points).run(Stop::paths((self.replicates as u64) << 16))?;
        let row = Row::of(id, &estimate).with("vrf", estimate.variance_reduction());
        self.rows.push(row.with("seconds", estimate.elapsed().as_secs_f64()));
        Ok(())
    }

    /// `pca` holds the schemes of PCAS and PCAB.
    fn samplers<M: Model, P: Payoff, S: Scheme<M>, B: Scheme<M>>(
        &mut self,
        ids: [String; 4],
        pricer: Plain<M, P>,
        pca: (S, B),
    ) -> Result<()>
    where
        BridgeInversion: Scheme<M>,
    {
        let ([sequential, bridge, pcas, pcab], all) = (ids, Pca.with_components(32)?);
        self.row(sequential, pricer.clone())?;
        self.row(bridge, pricer.clone().scheme(BridgeInversion).with(Bridge))?;
        self.row(pcas, pricer.clone().scheme(pca.0).with(all))?;
        self.row(pcab, pricer.scheme(pca.1).with(all))
    }
}

const SAMPLERS: [&str; 4] = ["seq", "bridge", "pcas", "pcab"];
const ON_A_CLOCK: [&str; 4] = [
    "wg_seq_interleaved_sequential",
    "wg_bridge_interleaved_bridge",
    "wg_pcas_block_per_path",
    "wg_pcab_block_per_path",
];
const DIFFERENCE: [&str; 4] =
    ["gg_seq_interleaved", "gg_bridge_interleaved", "gg_pcas_eigenvalue", "gg_pcab_eigenvalue"];

fn main() -> Result<()> {
    let Arguments { replicates, format } = Arguments::parse();
    let (mut table, average) = (
        Table { replicates, rows: Vec::new() },
        Average::builder().dates(Dates::uniform(1.0, 32)?).build()?,
    );
    let (fixed, per_path) =
        ((Inversion, BridgeInversion), (PathPca::new(Inversion), PathPca::new(BridgeInversion)));
    let variances = [0.1, 0.01, 0.001, 0.0001];
    for nu in variances {
        let pricer = Pricer::new(
            ObservedLevy::new(Gamma::builder().mean(1.0).variance(nu).build()?),
            average.clone(),
        );
        table.samplers(SAMPLERS.map(|name| format!("t1_{name}_nu{nu}")), pricer, fixed)?;
    }
    for nu in variances {
        let process = VarianceGamma::builder().theta(1.0).sigma(1.0).nu(nu).build()?;
        let id = |name| format!("t2_{name}_sigma1_nu{nu}");
        table.samplers(
            ON_A_CLOCK.map(id),
            Pricer::new(ObservedLevy::new(process), average.clone()),
            per_path,
        )?;
        let difference = ObservedLevy::new(process.as_difference());
        table.samplers(DIFFERENCE.map(id), Pricer::new(difference, average.clone()), fixed)?;
    }
    let id = |name| format!("t3_{name}");
    table.samplers(ON_A_CLOCK.map(id), papers::levy_asian(|process| process)?, per_path)?;
    table.samplers(DIFFERENCE.map(id), papers::levy_asian(VarianceGamma::as_difference)?, fixed)?;
    format.print(&table.rows);
    Ok(())
}
