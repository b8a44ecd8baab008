//! Derives for models, payoffs and their parameters. Use them through `vr-models`, whose guide to
//! extending the library describes the attributes in full.
//!
//! Each derive parses its attributes, checks them, and generates code even when it has found
//! mistakes, so that one error does not cause others further on.

mod attribute;
mod constructor;
mod continuity;
mod errors;
mod expansion;
mod expression;
mod model;
mod parameters;
mod payoff;
mod serialization;

use proc_macro::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expansion::Expansion;
use crate::parameters::Structure;

/// Implements `Model`, `Parameters`, and `Diffusion` or else `Equation`, and writes a checked builder.
///
/// | in `#[model(..)]` | meaning |
/// |---|---|
/// | `state(x = start, ..)` | the state variables and their values at time 0 |
/// | `drift(x = .., ..)` | drifts, from `t`, the states and the fields; 0 if left out |
/// | `diffusion(x = .., ..)` | each state's loading on a Brownian motion of its own |
/// | `factors(w, ..)`, `diffusion(x(w) = .., ..)` | loadings on named, shared Brownian motions |
/// | `correlation(a, b) = ..` | between two Brownian motions, by state or factor name |
/// | `define(name = .., ..)` | shared subexpressions |
/// | `observe(.., ..)` | the assets that payoffs see; the states by default |
/// | `rate = ..`, `discount = ..` or `numeraire = ..` | a discount rate, a factor in `t`, or the asset that prices are measured in |
/// | `bond = ..` | the price of 1 paid at `maturity` |
/// | `positive(x, ..)`, `non_negative(v, ..)` | domains, for the schemes that keep to them |
/// | `reflecting(x >= a, ..)`, `absorbing(x <= b, ..)` | walls, by the side on which the state lives |
/// | `jump(intensity = .., y = law(..), x += y, compensate(x))` | one kind of jump: its sizes, its moves, and what is to stay a martingale |
/// | `regime(z = first, generator = ..)` | a Markov chain, which `list[z]` reads |
/// | `index(i, j) = length` | indices, for vectors such as `x[i]`, and for `sum(j, ..)` or `sum(j <= i, ..)` |
/// | `scheme = Type` | the default scheme |
/// | `log_linear = a..b` | the factors in which the assets' logarithms are affine, if `Preintegration` cannot tell |
/// | `continuous = true` | whether pathwise Greeks are right; inferred unless an expression branches or calls a function of yours |
/// | `driver = field`, `driver(v) = field` | a Gaussian process in place of Brownian motion, for all the factors or for one |
///
/// It also takes the options of [`Parameters`](macro@Parameters).
#[proc_macro_derive(Model, attributes(model, param, serde))]
pub fn derive_model(input: TokenStream) -> TokenStream {
    derive(input, "model", model::KEYS, model::expand)
}

/// Implements `Payoff` and `Parameters`, and writes a checked builder.
///
/// | attribute | meaning |
/// |---|---|
/// | `#[dates]` on a field | the observation dates: `Dates`, or one `f64`. Several such fields are schedules, which `on(field)` tells apart |
/// | `#[maturities]` or `#[tenors]` on a field | the bonds that `bond(position)` prices on each date: by their maturities, or by their lives from that date |
/// | `#[payment]` on a field | a later date on which `value` is paid |
/// | `#[payoff(value = ..)]` | the amount paid at the end, from `last(s)`, `mean(s)` and the like |
/// | `#[payoff(state(x = start, ..))]` | running variables |
/// | `#[payoff(each = { .. })]` | statements run on every date, which may `pay(..)` and `stop()` |
/// | `#[exercise]` on a field | a schedule on which the contract can be exercised. It implements `Exercisable` too |
/// | `#[payoff(exercise = ..)]` | what exercise pays the holder on such a date, after that date's `each` |
/// | `#[payoff(exercised_by = ..)]` | `holder`, the default, or `issuer` |
/// | `#[payoff(rights = ..)]` | how often it can be exercised, by default once. The last right ends the contract |
/// | `#[payoff(lag = ..)]` | the years from a date to its payment |
/// | `#[payoff(continuous = true)]` | whether pathwise Greeks are right; inferred unless an expression branches or calls a function of yours |
///
/// The library discounts every amount. It also takes the options of
/// [`Parameters`](macro@Parameters).
#[proc_macro_derive(
    Payoff,
    attributes(payoff, param, dates, exercise, payment, maturities, tenors, serde)
)]
pub fn derive_payoff(input: TokenStream) -> TokenStream {
    derive(input, "payoff", payoff::KEYS, payoff::expand)
}

/// Implements `Parameters` and writes a checked builder, for a type whose other traits are
/// written by hand.
///
/// Every `f64` field is a parameter and must be finite. Any other field is one if it has a
/// constraint.
///
/// | in `#[param(..)]` on a field | meaning |
/// |---|---|
/// | `finite`, `positive`, `non_negative`, `range = a..=b` | the constraint on each of its values |
/// | `default = ..` | makes it optional; beside `new`, a `with_` method sets it |
/// | `nested` | its own parameters join those of the struct |
/// | `into` | the constructor takes anything that converts to its type |
///
/// | in `#[parameters(..)]` | meaning |
/// |---|---|
/// | `check = path` | a further `fn(&Self) -> Result<()>`, for conditions on several fields |
/// | `constructor = ..` | `builder` (the default) names each parameter; `new` takes them in order; `private` is a private `new`; `none` |
/// | `serde` | implements `Serialize` and `Deserialize`. Loading fills in the defaults, runs the checks, and refuses an unknown field |
/// | `crate = path` | where `vr_models` is, if it was renamed |
#[proc_macro_derive(Parameters, attributes(parameters, param, serde))]
pub fn derive_parameters(input: TokenStream) -> TokenStream {
    derive(input, "parameters", &[], |_, _, _| Expansion::default())
}

fn derive(
    input: TokenStream,
    attribute: &str,
    keys: &[&str],
    expand: fn(&Structure, &Entries, &Errors) -> Expansion,
) -> TokenStream {
    let input = syn::parse_macro_input!(input as DeriveInput);
    let errors = Errors::default();
    let entries =
        Entries::parse(&input.attrs, attribute, &[keys, parameters::KEYS].concat(), &errors);
    let structure = Structure::parse(&input, &entries, &errors);
    let Expansion { implementations, validation } = expand(&structure, &entries, &errors);
    let parameters = structure.implement(&validation);
    let (builder, constructor) = constructor::expand(&structure);
    let serialization = entries.has("serde").then(|| serialization::expand(&structure));
    let krate = &structure.krate;
    let errors = errors.into_tokens();
    quote! {
        #errors
        #builder
        #[allow(unused, non_snake_case, clippy::all, clippy::pedantic)]
        const _: () = {
            use #krate as __vr;
            #parameters
            #constructor
            #serialization
            #implementations
        };
    }
    .into()
}
