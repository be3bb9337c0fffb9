// Prices European calls by Monte Carlo, beside the Black-Scholes formula: npx tsx examples/option-pricing.ts [paths]
import * as k from 'kenaz';
import { countFrom, program } from './support/program.js';

interface Market {
  readonly spot: number;
  readonly rate: number;
  readonly volatility: number;
  readonly years: number;
}

type PerStrike<N extends number> = k.Tensor<'f32', [N]>;

export function closedForm<N extends number>(strikes: PerStrike<N>, market: Market): PerStrike<N> {
  const { spot, rate, volatility, years } = market;
  const spread = volatility * Math.sqrt(years);
  const cdf = (x: k.Scalar<'f32'>) => k.expr`(1 + erf(${x} / sqrt(2))) / 2`;
  return strikes.map((strike) => {
    const d = k.expr`(log(${spot} / ${strike}) + ${rate * years}) / ${spread} + ${spread} / 2`;
    return k.expr`${spot} * ${cdf(d)} - ${strike} * exp(-${rate * years}) * ${cdf(d.sub(spread))}`;
  });
}

export function simulated<N extends number>(
  strikes: PerStrike<N>,
  { spot, rate, volatility, years }: Market,
  paths: number,
): { price: PerStrike<N>; error: PerStrike<N> } {
  const z = k.random.normal([paths], { seed: 1 });
  const drift = (rate - volatility ** 2 / 2) * years;
  const final = k.expr`${spot} * exp(${drift} + ${volatility} * sqrt(${years}) * ${z})`;
  const payoffs = k.expr`exp(-${rate * years}) * maximum(${final} - ${strikes.expandDims(1)}, 0)`;
  return { price: payoffs.mean(1), error: payoffs.std(1).div(Math.sqrt(paths)) };
}

await program(import.meta.url, async (paths = '4000000') => {
  const market = { spot: 100, rate: 0.05, volatility: 0.2, years: 1 };
  const strikes = k.linspace(80, 120, 5);
  const { price, error } = simulated(strikes, market, countFrom('number of paths', paths));
  const rows = k.stack([strikes, closedForm(strikes, market), price, error], 1).toArray();
  console.log(['strike', 'formula', 'simulated', 'std error'].map((title) => title.padStart(10)).join(''));
  for (const row of rows) console.log(row.map((value) => value.toFixed(4).padStart(10)).join(''));
});
