// The tables that follow the reader's choice. Text goes in only through textContent.
function sum(rows, column) {
  const values = rows.map((row) => row[column]).filter((value) => value !== null);
  return values.length ? values.reduce((a, b) => a + b) : null;
}

function number(value, decimals = 0) {
  if (value === null) return "";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en", { ...digits, signDisplay: "negative" }).replace("-", "−");
}

function add(row, tag, text, className = "", spans = {}) {
  return row.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }, spans));
}

function newTable(caption) {
  const table = document.createElement("table");
  table.createCaption().textContent = caption;
  return [table, table.createTHead(), table.createTBody()];
}

function plainTable(caption, headings, rows, current) {
  const [table, head, body] = newTable(caption);
  const top = head.insertRow();
  headings.forEach((heading, column) => add(top, "th", heading, column ? "n" : ""));
  for (const [label, ...values] of rows) {
    const row = body.insertRow();
    row.className = label === current && rows.length > 1 ? "current" : "";
    add(row, "th", label, "whole");
    values.forEach((value) => add(row, "td", value, "n"));
  }
  return table;
}

function chosenRows(name, choice, year = choice.year) {
  return datasets[name](choice.position).filter(
    (row) => row.year === year && (choice.sex === "both" || row.sex === choice.sex));
}

function hasOther(choice) {
  return datasets.change(choice.position).some((row) => row.other);
}

function changeTable(choice) {
  const columns = {
    opening: "Opening", births: "Births", deaths: "Deaths", net_migration: "Net internal migration",
    net_immigration: "Net immigration", ...(hasOther(choice) && { other: "Other changes" }),
    unattributed: "Unattributed", closing: "Closing", residual: "Residual",
  };
  const years = new Set(datasets.change(choice.position).map((row) => row.year));
  const rows = [...years].map((year) => {
    const found = chosenRows("change", choice, year);
    return [`${year}–${year + content.step}`, ...Object.keys(columns).map((column) => number(sum(found, column)))];
  });
  return plainTable(`${choice.whom}: persons`, ["Period", ...Object.values(columns)], rows, choice.period);
}

function balancingTable(choice) {
  const cells = chosenRows("balancing", choice);
  const rows = ["In-migration", "Out-migration", "Immigration", "Emigration"].flatMap((flow) => {
    const found = cells.filter((cell) => cell.flow === flow);
    const before = sum(found, "estimate"), after = sum(found, "balanced");
    const share = before ? number(100 * (after / before - 1), 1) : "";
    return found.length ? [[flow, number(before), number(after), number(after - before), share]] : [];
  });
  return plainTable(`${choice.whom}, ${choice.period}`, ["Flow", "Estimated", "Balanced", "Change", "%"], rows);
}

// The account's places: its own regions first, then those that they exchange people with.
function accountPlaces(cells, choice) {
  const own = choice.everywhere && content.matrix ? [...content.regions.keys()] : [choice.position];
  const met = [OTHERS, OUTSIDE].filter((p) => cells.some((c) => c.origin === p || c.destination === p));
  const names = { [ALL]: "All regions", [OUTSIDE]: content.outside, [OTHERS]: "Other regions" };
  // Where flows go through the pool, those between two regions are unknown, not zero.
  const isUnknown = (from, to) => from !== to && from >= 0 && to >= 0 && met.includes(OTHERS);
  return { own, isUnknown, places: [...own, ...met], name: (place) => content.regions[place] ?? names[place] };
}

// Rees's layout. `down` and `across` are blocks, each a heading and its [label, key] pairs.
function matrix(caption, down, across, cellOf, hasTotal) {
  const [table, head, body] = newTable(caption);
  const [top, second] = [head.insertRow(), head.insertRow()];
  add(top, "th", "", "", { rowSpan: 2, colSpan: 2 });
  for (const [heading, entries] of across) {
    add(top, "th", heading, "block", { colSpan: entries.length });
    entries.forEach(([label], i) => add(second, "th", label, i ? "n" : "n block"));
  }
  add(top, "th", "Total", "n block", { rowSpan: 2 });
  const columns = across.flatMap(([, entries]) => entries.map(([, key], i) => ({ key, edge: i ? "" : "block", total: 0 })));
  for (const [heading, entries] of down) {
    entries.forEach(([label, key], i) => {
      const row = body.insertRow();
      if (!i) { row.className = "first"; add(row, "th", heading, "heading", { rowSpan: entries.length }); }
      add(row, "th", label);
      let total = 0;
      for (const column of columns) {
        const [value, style] = cellOf(key, column.key);
        add(row, "td", number(value), `n ${column.edge} ${style}`);
        total += value;
        column.total += value;
      }
      add(row, "td", hasTotal(key) ? number(total) : "", "n block total");
    });
  }
  const last = Object.assign(body.insertRow(), { className: "first total" });
  add(last, "th", "Total", "", { colSpan: 2 });
  columns.forEach(({ key, edge, total }) => add(last, "td", hasTotal(key) ? number(total) : "", `n ${edge}`));
  add(last, "td", "", "block");
  return table;
}

function transitionTable(cells, choice) {
  const { own, isUnknown, places, name } = accountPlaces(cells, choice);
  const block = (heading, flag) => [heading, places.map((place) => [name(place), { place, flag }])];
  const cellOf = (from, to) => {
    const found = cells.filter((c) =>
      c.origin === from.place && c.born === from.flag && c.destination === to.place && c.died === to.flag);
    const inside = own.includes(from.place) || own.includes(to.place);
    const absent = isUnknown(from.place, to.place) ? null : 0;
    return [inside ? sum(found, "count") ?? absent : null, inside && from.place === to.place ? "diagonal" : ""];
  };
  return matrix(
    `${choice.whom}, ${choice.period}: persons`,
    [block(`Alive in ${choice.year} in`, 0), block("Born in", 1)],
    [block(`Alive in ${choice.end} in`, 0), block("Died in", 1)],
    cellOf, (key) => own.includes(key.place));
}

function movementTable(cells, choice) {
  const { own, isUnknown, places, name } = accountPlaces(cells, choice);
  const entries = places.map((place) => [name(place), place]);
  const component = (place, column) => sum(chosenRows("change", { ...choice, position: place }), column);
  const moves = (keep) => sum(cells.filter((c) => !c.died && c.origin !== c.destination && keep(c)), "count") ?? 0;
  const cellOf = (from, to) => {
    if (!own.includes(from) && !own.includes(to)) return [null, ""];
    if (to === "deaths") return [component(from, to), ""];
    if (from === "births" || from === "unattributed") return [component(to, from), ""];
    if (from === "other") {  // changes of state are among the moves already
      const gains = ["net_migration", "net_immigration", "other"].reduce((all, name) => all + component(to, name), 0);
      return [gains - moves((c) => c.destination === to) + moves((c) => c.origin === to), ""];
    }
    const between = moves((c) => c.origin === from && c.destination === to);
    if (from !== to) return [!between && isUnknown(from, to) ? null : between, ""];
    const exits = component(from, "deaths") + moves((c) => c.origin === from);
    return [component(from, "opening") - exits, "diagonal term"];
  };
  const other = own.some((position) => hasOther({ position })) ? [["Other changes", "other"]] : [];
  return matrix(
    `${choice.whom}, ${choice.period}: moves and events`,
    [["From", entries], ["Added by", [["Births", "births"], ...other, ["Unattributed", "unattributed"]]]],
    [["To", entries], ["", [["Deaths", "deaths"]]]],
    cellOf, (key) => own.includes(key) || typeof key === "string");
}

const tables = {
  change: changeTable,
  balancing: balancingTable,
  account: (choice) => (content.movement ? movementTable : transitionTable)(chosenRows("account", choice), choice),
};
