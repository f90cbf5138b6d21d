import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import { useStore } from "../data/store.ts";
import { clockTime } from "./time.tsx";
import { isDark } from "./theme.ts";

export interface Line {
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
  lines: Line[];
  format(value: number): string;
  /** The least that the y axis reaches, so that a quiet line stays low. */
  atLeast: number;
}

const height = 112;
const minSpanSeconds = 30;

/** A figure with its history. Pointing at one chart reads the same moment off all of them. */
export function Chart(props: ChartProps): VNode {
  const { title, times, lines, format } = props;
  const root = useRef<HTMLElement>(null);
  const plot = useRef<uPlot>(null);
  const [pointed, setPointed] = useState<number | null>(null);
  const dark = useStore(isDark);
  const data: uPlot.AlignedData = [times, ...lines.map(({ values }) => values)];

  useEffect(() => {
    const holder = root.current!.querySelector<HTMLElement>(".plot")!;
    const made = new uPlot(optionsFor(props, root.current!, setPointed), data, holder);
    const resizing = new ResizeObserver(() => made.setSize({ width: holder.clientWidth, height }));
    resizing.observe(holder);
    plot.current = made;
    return () => {
      resizing.disconnect();
      made.destroy();
    };
  }, [dark, lines.map(({ label }) => label).join()]);
  useEffect(() => plot.current!.setData(data), [times]);

  return (
    <section class="card chart" aria-label={title} ref={root}>
      <h2>{title}</h2>
      <p>
        <strong>{props.figure}</strong> <span class="note">{props.caption}</span>
      </p>
      <div class="plot" role="img" aria-label={`${title} over time`} />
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
        {pointed !== null && <li class="when">{clockTime(times[pointed] * 1000)}</li>}
      </ul>
    </section>
  );
}

function optionsFor(
  { lines, format, atLeast }: ChartProps,
  root: HTMLElement,
  onPoint: (index: number | null) => void,
): uPlot.Options {
  // A canvas knows no CSS variables, so it borrows the colours of the elements around it.
  const keys = [...root.querySelectorAll(".keys i")].map((key) => getComputedStyle(key).color);
  const { color, fontFamily } = getComputedStyle(root.querySelector(".note")!);
  const faded = (rgb: string, alpha: number): string => rgb.replace(")", `, ${alpha})`);
  const axis = { stroke: color, font: `10.5px ${fontFamily}`, ticks: { show: false }, gap: 4 };
  return {
    width: root.querySelector(".plot")!.clientWidth,
    height,
    padding: [8, 4, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, sync: { key: "time" }, points: { size: 6 } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? null)] },
    scales: {
      x: { range: ({ data: [x] }) => spanOf(x[0], x[x.length - 1]) },
      y: { range: (_, __, max) => [0, Math.max(max * 1.15, atLeast)] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        gap: 9,
        space: 80,
        grid: { show: false },
        // A label at the very edge would be cut off.
        values: (plot, ticks, _axis, _space, step) =>
          ticks.map((tick) =>
            plot.valToPos(tick, "x") > plot.width - 80
              ? ""
              : clockTime(tick * 1000).slice(0, step < 60 ? 8 : 5)
          ),
      },
      {
        ...axis,
        size: 52,
        space: 26,
        grid: { stroke: faded(color, 0.16), width: 1 },
        values: (_, ticks) => ticks.map(format),
      },
    ],
    series: [
      {},
      ...keys.map((stroke) => ({
        stroke,
        width: 1.5,
        fill: faded(stroke, lines.length > 1 ? 0.05 : 0.12),
        points: { show: false, filter: loneValues, size: 4, fill: stroke },
      })),
    ],
  };
}

/** The values with a gap on both sides, which no line would show. */
function loneValues({ data }: uPlot, series: number): number[] {
  const has = (at: number): boolean => typeof data[series][at] === "number";
  return Array.from(data[0], (_, at) => at).filter((at) => has(at) && !has(at - 1) && !has(at + 1));
}

function spanOf(first: number | undefined, last = Date.now() / 1000): [number, number] {
  return [Math.min(first ?? last, last - minSpanSeconds), last];
}
