// Reading the columns that packing.py wrote.
const content = JSON.parse(document.getElementById("content").textContent);
const ALL = -1, OUTSIDE = -2, OTHERS = -3;

async function unpack({ labels, scale, size, bytes }, length) {
  const text = atob(bytes), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  return (row) => {
    let code = 0;
    for (let plane = size - 1; plane >= 0; plane--) code = code * 256 + planes[plane * length + row];
    if (code === 0) return null;
    const value = code % 2 ? (code - 1) / 2 : -code / 2;
    return labels ? labels[value] : value / scale;
  };
}

// A function from a place to its rows.
async function openDataset({ length, columns }) {
  const names = Object.keys(columns);
  const cells = await Promise.all(names.map((name) => unpack(columns[name], length)));
  const placeAt = cells[names.indexOf("place")];
  return (place) => {
    let low = 0, high = length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (placeAt(middle) < place) low = middle + 1; else high = middle;
    }
    const rows = [];
    for (let row = low; row < length && placeAt(row) === place; row++) {
      rows.push(Object.fromEntries(names.map((name, column) => [name, cells[column](row)])));
    }
    return rows;
  };
}

const datasets = Object.fromEntries(await Promise.all(
  Object.entries(content.datasets).map(async ([name, packed]) => [name, await openDataset(packed)]),
));
