//! `jump(..)` and `regime(..)`.

use syn::{BinOp, Expr, parse_quote};

use super::declaration::{Declaration, State};
use super::expectation::expectation;
use super::laws::{Law, Size, number};
use crate::attribute::{Entry, Target, name};
use crate::errors::Errors;
use crate::parameters::Structure;

pub(super) struct Jump {
    pub(super) intensity: Expr,
    /// Each law may read the sizes before it.
    pub(super) sizes: Vec<Size>,
    pub(super) moves: Vec<Move>,
    /// For each state that is compensated, what its drift has lost.
    pub(super) compensators: Vec<(usize, Expr)>,
    pub(super) is_switch: bool,
}

/// All of a jump's moves read the states before it.
pub(super) struct Move {
    pub(super) state: usize,
    pub(super) change: Change,
    pub(super) amount: Expr,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Add,
    Scale,
    Set,
}

impl Move {
    /// From `x += ..`, `x -= ..`, `x *= ..`, `x /= ..` or `x = ..`.
    fn parse(expr: &Expr) -> Option<(Target, Change, Expr)> {
        let (left, op, right) = match expr {
            Expr::Assign(assign) => match &*assign.right {
                Expr::Binary(sum) if is_the_same(&sum.left, &assign.left) => {
                    (&assign.left, sum.op, &sum.right)
                }
                _ => {
                    return Some((
                        Target::parse(&assign.left)?,
                        Change::Set,
                        number(&assign.right),
                    ));
                }
            },
            Expr::Binary(binary) if is_an_assignment(binary.op) => {
                (&binary.left, binary.op, &binary.right)
            }
            _ => return None,
        };
        let amount = number(right);
        let (change, amount) = match op {
            BinOp::Add(_) | BinOp::AddAssign(_) => (Change::Add, amount),
            BinOp::Sub(_) | BinOp::SubAssign(_) => (Change::Add, parse_quote!(-(#amount))),
            BinOp::Mul(_) | BinOp::MulAssign(_) => (Change::Scale, amount),
            BinOp::Div(_) | BinOp::DivAssign(_) => (Change::Scale, parse_quote!(1.0 / (#amount))),
            _ => return None,
        };
        Some((Target::parse(left)?, change, amount))
    }

    /// The state after it, given the state before.
    pub(super) fn after(&self, before: &Expr) -> Expr {
        let amount = &self.amount;
        match self.change {
            Change::Add => parse_quote!(#before + (#amount)),
            Change::Scale => parse_quote!(#before * (#amount)),
            Change::Set => amount.clone(),
        }
    }
}

fn is_an_assignment(op: BinOp) -> bool {
    matches!(
        op,
        BinOp::AddAssign(_) | BinOp::SubAssign(_) | BinOp::MulAssign(_) | BinOp::DivAssign(_)
    )
}

fn is_the_same(first: &Expr, second: &Expr) -> bool {
    let [first, second] =
        [first, second].map(|own| Target::parse(own).map(|target| target.to_string()));
    first.is_some() && first == second
}

impl Jump {
    pub(super) fn marks(&self) -> usize {
        self.sizes.iter().map(|size| size.law.marks()).sum()
    }

    pub(super) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let parameters = self.sizes.iter().flat_map(|size| &size.parameters);
        [&self.intensity]
            .into_iter()
            .chain(parameters)
            .chain(self.moves.iter().map(|own| &own.amount))
    }
}

impl Declaration {
    pub(super) fn add_jump(&mut self, entry: &Entry, structure: &Structure, errors: &Errors) {
        const FORM: &str = "`jump(intensity = .., y = normal(mean, deviation), x += y)`";
        let mut intensity = None;
        let mut compensated = Vec::new();
        let mut jump = Jump {
            intensity: parse_quote!(0.0),
            sizes: Vec::new(),
            moves: Vec::new(),
            compensators: Vec::new(),
            is_switch: false,
        };
        let mut is_understood = true;
        for part in &entry.arguments {
            let is_a_state = |key: &syn::Ident| self.state_names().contains(key);
            match Entry::parse(part) {
                Some(Entry { key, arguments, value: None }) if key == "compensate" => {
                    compensated.extend(arguments)
                }
                Some(Entry { key, value: Some(value), .. })
                    if key == "intensity" && intensity.is_none() =>
                {
                    intensity = Some(number(&value));
                }
                Some(Entry { key, value: Some(law), .. }) if !is_a_state(&key) => {
                    self.check_size_name(&key, &jump, structure, errors);
                    jump.sizes.push(Size::parse(key, &law, errors));
                }
                _ => match Move::parse(part) {
                    Some(parsed) => is_understood &= self.add_move(&mut jump, parsed, errors),
                    None => {
                        errors.at(part, format!("expected an intensity, a size, a move or `compensate(..)`, as in {FORM}"));
                        is_understood = false;
                    }
                },
            }
        }
        if is_understood && (intensity.is_none() || jump.moves.is_empty()) {
            let missing = if intensity.is_none() { "has no `intensity`" } else { "moves no state" };
            errors.at(&entry.key, format!("this jump {missing}; write {FORM}"));
        }
        jump.intensity = intensity.unwrap_or(jump.intensity);
        for expr in compensated.iter().filter(|_| is_understood) {
            self.compensate(&mut jump, expr, errors);
        }
        self.jumps.push(jump);
    }

    fn check_size_name(
        &self,
        size: &syn::Ident,
        jump: &Jump,
        structure: &Structure,
        errors: &Errors,
    ) {
        let definitions = self.definitions.iter().map(|own| &own.target.name);
        let fields = structure.fields.iter().map(|field| field.name);
        let mut taken = jump
            .sizes
            .iter()
            .map(|own| &own.name)
            .chain(self.indices.names())
            .chain(definitions)
            .chain(fields);
        if size == "t" || size == "intensity" || taken.any(|own| own == size) {
            errors.at(size, format!("`{size}` is already in use; give this size another name"));
        }
    }

    /// Returns whether it could.
    fn add_move(
        &self,
        jump: &mut Jump,
        (target, change, amount): (Target, Change, Expr),
        errors: &Errors,
    ) -> bool {
        let Some(state) = self.find_state(&target, errors) else { return false };
        if jump.moves.iter().any(|earlier| earlier.state == state) {
            errors.at(&target.name, format!("this jump moves `{}` twice; keep one", target.name));
        }
        jump.moves.push(Move { state, change, amount });
        true
    }

    /// Takes from a state's drift what makes the jumps of that state, or of its exponential, a martingale.
    fn compensate(&mut self, jump: &mut Jump, expr: &Expr, errors: &Errors) {
        let (state, is_a_logarithm) = match expr {
            Expr::Call(call)
                if name(&call.func).is_some_and(|own| own == "exp") && call.args.len() == 1 =>
            {
                (&call.args[0], true)
            }
            other => (other, false),
        };
        let is_meant = |own: &&Move| {
            Target::parse(state)
                .is_some_and(|meant| meant.name == self.states[own.state].target.name)
        };
        let Some(moved) = jump.moves.iter().find(is_meant) else {
            return errors.at(expr, "expected a state that this jump moves, as in `compensate(s)` or `compensate(exp(x))`");
        };
        let before = self.states[moved.state].target.expr();
        let amount = &moved.amount;
        let gain: Expr = match (moved.change, is_a_logarithm) {
            (Change::Add, false) => amount.clone(),
            (Change::Add, true) => parse_quote!(exp(#amount) - 1.0),
            (Change::Scale, false) => parse_quote!(#before * ((#amount) - 1.0)),
            (Change::Set, false) => parse_quote!((#amount) - #before),
            (_, true) => {
                let after = moved.after(&before);
                parse_quote!(exp((#after) - #before) - 1.0)
            }
        };
        let Some(mean) = expectation(&gain, &jump.sizes) else {
            let reason = "the mean of this move cannot be worked out from its laws; subtract the compensator in `drift` instead";
            return errors.at(expr, reason);
        };
        if jump.compensators.iter().any(|(earlier, _)| *earlier == moved.state) {
            errors.at(expr, "this state is compensated twice; keep one");
        }
        let intensity = &jump.intensity;
        let drift = &mut self.states[moved.state].drift;
        let declared = number(drift);
        *drift = parse_quote!((#declared) - (#intensity) * (#mean));
        jump.compensators.push((moved.state, mean));
    }

    /// Adds the state of `regime(name = first, generator = ..)`, and returns its switch.
    pub(super) fn add_regime(&mut self, entry: &Entry, errors: &Errors) -> Option<Jump> {
        let parts: Option<Vec<Entry>> = entry.arguments.iter().map(Entry::parse).collect();
        let Some(
            [
                Entry { key: regime, value: Some(first), .. },
                Entry { key, value: Some(generator), .. },
            ],
        ) = parts.as_deref().filter(|parts| parts.get(1).is_some_and(|own| own.key == "generator"))
        else {
            errors
                .at(&entry.key, "write `regime(name = first, generator = ..)`, with a `Generator`");
            return None;
        };
        let state = State::new(Target::scalar(regime.clone()), parse_quote!((#first) as f64));
        self.states.push(State { generator: Some(generator.clone()), ..state });
        let mark = syn::Ident::new("__mark", key.span());
        let amount = parse_quote!(__vr::market::Generator::next(&#generator, #regime, #mark));
        Some(Jump {
            intensity: parse_quote!(__vr::market::Generator::leaving_rate(&#generator, #regime)),
            sizes: vec![Size {
                name: mark,
                law: Law::Normal,
                parameters: vec![parse_quote!(0.0), parse_quote!(1.0)],
            }],
            moves: vec![Move { state: self.states.len() - 1, change: Change::Set, amount }],
            compensators: Vec::new(),
            is_switch: true,
        })
    }
}
