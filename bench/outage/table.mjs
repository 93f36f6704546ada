export const percent = (share) => `${(share * 100).toFixed(share > 0.999 && share < 1 ? 2 : 1)}%`;

export const score = ({ success, load }) => `${percent(success)}, ${load.toFixed(2)}×`;

/** Prints a Markdown table whose first row is its head. */
export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  const [head, ...body] = rows.map(line);
  console.log([title, '', head, line(widths.map((width) => '-'.repeat(width))), ...body, ''].join('\n'));
}
