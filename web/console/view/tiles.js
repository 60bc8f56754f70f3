import { h, list, show } from "./dom.js";
import { tileView } from "./tile.js";

/**
 * @import { Slot } from "../model/board.js"
 * @import { Desk } from "../model/desk.js"
 */

/**
 * @param {Desk} desk
 * @param {(group: string) => void} openGroup
 */
export function tilesView(desk, openGroup) {
  const grid = h("div", "tiles");
  const empty = h("p", "empty", "You have no groups. An administrator can add you to some.");
  const element = h("section", { class: "groups", "aria-label": "Groups" }, grid, empty);
  const setTiles = list(
    grid,
    (/** @type {Slot & {selected: boolean, number: number}} */ { id, number }) =>
      number > 0 ? tileView(desk, id, openGroup) : { element: h("div"), update() {} },
    ({ id }) => id,
  );
  grid.addEventListener("keydown", (event) => moveFocus(grid, event));

  function update() {
    const { places, selected } = desk.board;
    let count = 0;
    setTiles(
      places.map((slot, index) =>
        slot
          ? { ...slot, selected: selected.includes(slot.id), number: ++count }
          : { id: `gap ${index}`, listed: false, selected: false, number: 0 },
      ),
    );
    show(empty, count === 0);
  }

  return { element, update };
}

/**
 * The arrow keys go to the same button of a neighbouring tile.
 * @param {HTMLElement} grid
 * @param {KeyboardEvent} event
 */
function moveFocus(grid, event) {
  const { target, key } = event;
  if (!(target instanceof HTMLButtonElement) || !key.startsWith("Arrow")) return;
  const columns = getComputedStyle(grid).gridTemplateColumns.split(" ").length;
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[key] ?? 0;
  const tiles = [...grid.children];
  const from = tiles.findIndex((tile) => tile.contains(target));
  const position = [...tiles[from].querySelectorAll("button")].indexOf(target);
  let to = from + step;
  while (tiles[to]?.childElementCount === 0) to += step;
  tiles[to]?.querySelectorAll("button")[position].focus();
  event.preventDefault();
}
