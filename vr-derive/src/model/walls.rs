//! `reflecting(x >= level)` and `absorbing(x <= level)`.

use syn::{BinOp, Expr, parse_quote};

use super::declaration::{Declaration, State};
use super::jumps::Change;
use super::laws::number;
use crate::attribute::{Entries, Target};
use crate::errors::Errors;

pub(super) struct Wall {
    pub(super) level: Expr,
    pub(super) absorbs: bool,
}

impl State {
    /// If it can be absorbed, the condition that it has not been.
    fn is_alive(&self) -> Option<Expr> {
        let own = self.target.expr();
        let clear_of = |(wall, is_lower): (&Option<Wall>, bool)| -> Option<Expr> {
            let level = &wall.as_ref().filter(|wall| wall.absorbs)?.level;
            Some(if is_lower {
                parse_quote!(#own > (#level))
            } else {
                parse_quote!(#own < (#level))
            })
        };
        self.walls
            .iter()
            .zip([true, false])
            .filter_map(clear_of)
            .reduce(|a, b| parse_quote!((#a) & (#b)))
    }
}

impl Declaration {
    pub(super) fn set_walls(&mut self, entries: &Entries, errors: &Errors) {
        for (key, absorbs) in [("reflecting", false), ("absorbing", true)] {
            for expr in entries.arguments(key, errors) {
                let Some((target, side, level)) = comparison(expr) else {
                    errors.at(expr, format!("say where the state lives, as in `{key}(x >= 0.0)` or `{key}(x <= cap)`"));
                    continue;
                };
                let Some(state) = self.find_state(&target, errors) else { continue };
                if self.states[state].walls[side]
                    .replace(Wall { level: number(level), absorbs })
                    .is_some()
                {
                    errors.at(
                        expr,
                        format!("`{}` already has a wall on this side; keep one", target.name),
                    );
                }
            }
        }
    }

    /// A state on a wall that absorbs has no drift, no noise and no jumps.
    pub(super) fn stop_absorbed_states(&mut self) {
        for (position, state) in self.states.iter_mut().enumerate() {
            let Some(is_alive) = state.is_alive() else { continue };
            let own = state.target.expr();
            let loadings =
                self.factors.loadings.iter_mut().filter(|loading| loading.state == position);
            for coefficient in loadings.map(|loading| &mut loading.value).chain([&mut state.drift])
            {
                *coefficient = parse_quote!(if #is_alive { #coefficient } else { 0.0 });
            }
            for moved in self
                .jumps
                .iter_mut()
                .flat_map(|jump| &mut jump.moves)
                .filter(|own| own.state == position)
            {
                let after = moved.after(&own);
                moved.amount = parse_quote!(if #is_alive { #after } else { #own });
                moved.change = Change::Set;
            }
        }
    }
}

/// The state, 0 for a lower wall or 1 for an upper, and the level.
fn comparison(expr: &Expr) -> Option<(Target, usize, &Expr)> {
    let Expr::Binary(binary) = expr else { return None };
    let side = match binary.op {
        BinOp::Ge(_) | BinOp::Gt(_) => 0,
        BinOp::Le(_) | BinOp::Lt(_) => 1,
        _ => return None,
    };
    Some((Target::parse(&binary.left)?, side, &binary.right))
}
