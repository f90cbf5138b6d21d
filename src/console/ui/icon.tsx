import type { VNode } from "preact";

/** Strokes on a 20 by 20 grid. */
export const iconPaths = {
  pulse: "M2 10.5h3.5l2.5-6.5 4 12 2.5-5.5H18",
  clock: "M10 2.5a7.5 7.5 0 1 0 0 15 7.5 7.5 0 0 0 0-15M10 6v4l2.7 1.7",
  server: "M3 3.5h14v5H3zM3 11.5h14v5H3zM6 6h.1M6 14h.1",
  tree: "M2.5 7.5h5v5h-5zM13 3h4.5v4.5H13zM13 12.5h4.5V17H13zM7.5 10h3M13 5.2h-2.5v9.6H13",
  layers: "M10 2.5 2.5 6.5l7.5 4 7.5-4zM2.5 10l7.5 4 7.5-4M2.5 13.5l7.5 4 7.5-4",
  code: "M6.5 6l-4 4 4 4M13.5 6l4 4-4 4M11.3 4 8.7 16",
  pause: "M7 4.5v11M13 4.5v11",
  play: "M6 4l10 6-10 6z",
  theme: "M10 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14v14M10 6.5h4M10 10h7M10 13.5h4",
  check: "M10 2.5a7.5 7.5 0 1 0 0 15 7.5 7.5 0 0 0 0-15M6.8 10.2 9 12.4l4.2-4.6",
  warning: "M10 3 2 16.5h16zM10 8v4M10 14.3v.1",
  error: "M7 2.5h6L17.5 7v6L13 17.5H7L2.5 13V7zM10 6.5v4M10 13.4v.1",
  lock: "M4.5 9h11v8h-11zM7 9V6a3 3 0 0 1 6 0v3M10 12.3v1.5",
  unplugged: "M2 10h3M5 6.5h3v7H5zM15 10h3M12 6.5h3v7h-3zM11.2 2.5 8.8 17.5",
  empty: "M3 11l2.5-7h9L17 11v5H3zM3 11h4l1 2h4l1-2h4",
  absent: "M10 2.5a7.5 7.5 0 1 0 0 15 7.5 7.5 0 0 0 0-15M4.7 4.7l10.6 10.6",
  search: "M9 3.5a5.5 5.5 0 1 0 0 11 5.5 5.5 0 0 0 0-11M13 13l4 4",
  chevron: "M8 5l5 5-5 5",
  bug:
    "M6.5 7.5h7V13a3.5 3.5 0 0 1-7 0zM7.5 7.5V6a2.5 2.5 0 0 1 5 0v1.5M2.5 11h4M13.5 11h4M3.5 6l3 2M16.5 6l-3 2M3.5 16.5l3.2-2.3M16.5 16.5l-3.2-2.3",
  chip:
    "M5 5h10v10H5zM8.3 8.3h3.4v3.4H8.3zM8 2v3M12 2v3M8 15v3M12 15v3M2 8h3M2 12h3M15 8h3M15 12h3",
  external: "M8 4.5H4.5v11h11V12M11.5 4.5h4v4M15.5 4.5 9.5 10.5",
  keyboard: "M2.5 5h15v10h-15zM6 8.3h.1M10 8.3h.1M14 8.3h.1M7 12h6",
};

export type IconName = keyof typeof iconPaths;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={iconPaths[name]} />
    </svg>
  );
}
