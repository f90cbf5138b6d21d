import type { VNode } from "preact";
import { Store, useStore } from "../data/store.ts";
import { pathsOf, timeTicks, valueTicks } from "./chart-geometry.ts";
import { clockTime } from "./time.tsx";

export interface ChartLine {
  label: string;
  /** The class that gives the line and its key their colour. */
  colour: "info" | "bad" | "warn" | "violet" | "teal";
  /** One for each time. Null leaves a gap. */
  values: (number | null)[];
}

interface ChartProps {
  title: string;
  /** The large figure, and what it is. */
  figure: string;
  caption: string;
  /** In seconds since 1970. */
  times: number[];
  lines: ChartLine[];
  format(value: number): string;
  /** The least that the y axis reaches, so that a quiet line stays low. */
  atLeast: number;
}

const minSpanSeconds = 30;

/** How far across its chart the pointer is, from 0 to 100. All charts of a view share it. */
const pointer = new Store<number | undefined>(undefined);

function followPointer({ clientX, currentTarget }: PointerEvent): void {
  const { left, width } = (currentTarget as Element).getBoundingClientRect();
  pointer.set(100 * (clientX - left) / width);
}

/** A figure with its history. Pointing at one chart reads the same moment off all of them. */
export function Chart(props: ChartProps): VNode {
  const { title, times, lines, format } = props;
  const until = times.at(-1) ?? Date.now() / 1000;
  const from = Math.min(times[0] ?? until, until - minSpanSeconds);
  const peak = Math.max(0, ...lines.flatMap(({ values }) => values.map((value) => value ?? 0)));
  const top = Math.max(peak * 1.15, props.atLeast);
  const xOf = (time: number): number => 100 * (time - from) / (until - from);
  const yOf = (value: number): number => 100 - 100 * value / top;
  const xs = times.map(xOf);
  const pointed = nearest(xs, useStore(pointer));
  const ticks = timeTicks(from, until);

  return (
    <section class="card chart" aria-label={title}>
      <h2>{title}</h2>
      <p>
        <strong>{props.figure}</strong> <span class="note">{props.caption}</span>
      </p>
      <div
        class="plot"
        role="img"
        aria-label={`${title} over time`}
        onPointerMove={followPointer}
        onPointerLeave={() => pointer.set(undefined)}
      >
        {valueTicks(top).map((value) => (
          <div key={value} class="level" style={{ top: `${yOf(value)}%` }}>
            <span>{format(value)}</span>
          </div>
        ))}
        {ticks.times.map((time) => (
          <span key={time} class="moment" style={{ left: `${xOf(time)}%` }}>
            {clockTime(time * 1000).slice(0, ticks.step < 60 ? 8 : 5)}
          </span>
        ))}
        <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
          {lines.map(({ label, colour, values }) => {
            const ys = values.map((value) => value === null ? null : yOf(value));
            const { stroke, area } = pathsOf(xs, ys);
            return (
              <g key={label} class={colour}>
                <path class="area" d={area} />
                <path class="stroke" d={stroke} />
                {pointed !== undefined && ys[pointed] !== null && (
                  <path class="stroke dot" d={`M${xs[pointed]} ${ys[pointed]}h0`} />
                )}
              </g>
            );
          })}
          {pointed !== undefined && <path class="stroke cursor" d={`M${xs[pointed]} 0V100`} />}
        </svg>
      </div>
      <ul class="keys">
        {lines.map(({ label, colour, values }) => {
          const value = values.at(pointed ?? -1);
          return (
            <li key={label}>
              <i class={colour} />
              {label} <b>{typeof value === "number" ? format(value) : "–"}</b>
            </li>
          );
        })}
        {pointed !== undefined && <li class="when">{clockTime(times[pointed] * 1000)}</li>}
      </ul>
    </section>
  );
}

/** The index of the one of `xs` that is nearest to `x`. */
function nearest(xs: number[], x: number | undefined): number | undefined {
  if (x === undefined || xs.length === 0) return undefined;
  const distances = xs.map((each) => Math.abs(each - x));
  return distances.indexOf(Math.min(...distances));
}
