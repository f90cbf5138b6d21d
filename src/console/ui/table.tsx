import type { ComponentChildren, VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import { formatCount } from "../../inspect/format.ts";
import { FilterBox, matcher } from "./filter.tsx";
import { Card, Notice } from "./panels.tsx";

type CellValue = string | number | bigint | undefined;

export interface Column<Row> {
  title: string;
  /** What is sorted and filtered, and shown where there is no `cell`. */
  value(row: Row): CellValue;
  cell?(row: Row): ComponentChildren;
  /** Numbers and times sort largest first and are not filtered. Prose wraps. */
  kind?: "number" | "time" | "prose";
  /** Left out of a narrow window. */
  minor?: boolean;
}

interface Sort {
  title: string;
  descending: boolean;
}

interface TableProps<Row> {
  title: string;
  note?: string;
  rows: Row[];
  columns: Column<Row>[];
  /** What to say when there are no rows. */
  empty: string;
  /** Controls beside the filter. */
  actions?: ComponentChildren;
  pageSize?: number;
  /** Keeps focus and selection with a row as others come and go. The default is its position. */
  keyOf?(row: Row): string | bigint;
  /** The rows that go below a row wherever it is sorted to, which make the table a tree. */
  below?(row: Row): Row[];
  /** Told which rows are on the screen, and by which column they are sorted. */
  onShow?(rows: Row[], sortedBy: string | undefined): void;
}

/** A card with a table that sorts and filters. Only one page of rows is ever in the document. */
export function Table<Row>(props: TableProps<Row>): VNode {
  const { title, rows, columns, pageSize = 50 } = props;
  const [filter, setFilter] = useState("");
  const [sort, setSort] = useState<Sort>();
  const [wantedPage, setPage] = useState(0);
  const matching = useMemo(
    () => select(rows, columns, filter, sort),
    [rows, columns, filter, sort],
  );
  const lastPage = Math.max(Math.ceil(matching.length / pageSize) - 1, 0);
  const page = Math.min(wantedPage, lastPage);
  const first = page * pageSize;
  const shown = matching.slice(first, first + pageSize);
  useEffect(() => props.onShow?.(shown, sort?.title), [matching, page]);

  function sortBy(column: Column<Row>): void {
    const descending = sort?.title === column.title ? !sort.descending : !isText(column);
    setSort({ title: column.title, descending });
    setPage(0);
  }
  function filterBy(text: string): void {
    setFilter(text);
    setPage(0);
  }
  const search = (rows.length > 1 || filter !== "") && (
    <FilterBox what={title} value={filter} onInput={filterBy} />
  );
  return (
    <Card
      title={title}
      count={rows.length}
      note={props.note}
      actions={<>{props.actions}{search}</>}
    >
      {shown.length === 0
        ? <Notice icon="empty" title={rows.length ? `Nothing matches “${filter}”` : props.empty} />
        : (
          <div class="scroll">
            <table>
              <thead>
                <tr>
                  {columns.map((column) => (
                    <th key={column.title} class={classOf(column)} aria-sort={order(column, sort)}>
                      <button
                        type="button"
                        onClick={() =>
                          sortBy(column)}
                      >
                        {column.title}
                      </button>
                    </th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {shown.flatMap((row) => [row, ...props.below?.(row) ?? []]).map(
                  (row, at) => (
                    <tr key={props.keyOf?.(row) ?? at}>
                      {columns.map((column) => (
                        <td key={column.title} class={classOf(column)}>{cellOf(column, row)}</td>
                      ))}
                    </tr>
                  ),
                )}
              </tbody>
            </table>
          </div>
        )}
      {lastPage > 0 && (
        <footer class="pager">
          <span>
            {formatCount(first + 1)}–{formatCount(first + shown.length)} of{" "}
            {formatCount(matching.length)}
          </span>
          <button type="button" disabled={page === 0} onClick={() => setPage(page - 1)}>
            Previous
          </button>
          <button type="button" disabled={page === lastPage} onClick={() => setPage(page + 1)}>
            Next
          </button>
        </footer>
      )}
    </Card>
  );
}

function isText<Row>({ kind }: Column<Row>): boolean {
  return kind !== "number" && kind !== "time";
}

function classOf<Row>({ kind, minor }: Column<Row>): string {
  return `${kind ?? ""} ${minor ? "minor" : ""}`;
}

function order<Row>(column: Column<Row>, sort?: Sort): "ascending" | "descending" | undefined {
  if (sort?.title !== column.title) return undefined;
  return sort.descending ? "descending" : "ascending";
}

function cellOf<Row>(column: Column<Row>, row: Row): ComponentChildren {
  const value = column.value(row);
  if (value === undefined || value === "") return <span class="faint dash">–</span>;
  return column.cell?.(row) ?? (typeof value === "string" ? value : formatCount(value));
}

const collator = new Intl.Collator("en", { numeric: true });

function select<Row>(rows: Row[], columns: Column<Row>[], filter: string, sort?: Sort): Row[] {
  const matches = matcher(filter);
  const searched = columns.filter(isText);
  const kept = filter
    ? rows.filter((row) => matches(searched.map(({ value }) => value(row)).join(" ")))
    : rows;
  const column = columns.find(({ title }) => title === sort?.title);
  if (!column) return kept;
  const sign = sort!.descending ? -1 : 1;
  return kept.map((row) => [column.value(row), row] as const).sort(
    ([a], [b]) => {
      // What is not known goes last, either way.
      if (a === undefined || b === undefined) {
        return Number(a === undefined) - Number(b === undefined);
      }
      return sign *
        (typeof a === "string" ? collator.compare(a, String(b)) : Number(a) - Number(b));
    },
  ).map(([, row]) => row);
}
