/** Columns that several tables share. */
import { formatCount, formatDuration } from "../../inspect/format.ts";
import { Badge } from "./badge.tsx";
import type { Column } from "./table.tsx";
import { ago } from "./time.tsx";

type CellReader<Row, T> = (row: Row) => T | undefined;

export function numberColumn<Row>(
  title: string,
  value: CellReader<Row, number | bigint>,
): Column<Row> {
  return { title, value, kind: "number" };
}

/** A count that stands out unless it is zero. */
export function failuresColumn<Row>(
  title: string,
  value: CellReader<Row, number | bigint>,
): Column<Row> {
  return {
    ...numberColumn(title, value),
    cell: (row) => <span class={value(row) ? "bad" : "faint"}>{formatCount(value(row)!)}</span>,
  };
}

export function durationColumn<Row>(title: string, ms: CellReader<Row, number>): Column<Row> {
  return { ...numberColumn(title, ms), cell: (row) => formatDuration(ms(row)!) };
}

export function timeColumn<Row>(title: string, at: CellReader<Row, number>): Column<Row> {
  return { title, value: at, kind: "time", cell: (row) => ago(at(row)) };
}

export function statusColumn<Row>(title: string, value: CellReader<Row, string>): Column<Row> {
  return { title, value, cell: (row) => <Badge status={value(row)!} /> };
}

export function linkColumn<Row>(
  title: string,
  value: CellReader<Row, string>,
  href: (row: Row) => string,
): Column<Row> {
  return {
    title,
    value,
    cell: (row) => <a class="name" href={href(row)}>{value(row)}</a>,
  };
}

export function minor<Row>(column: Column<Row>): Column<Row> {
  return { ...column, minor: true };
}
