"""The fitted rule on fresh paths, less its hedge."""

from __future__ import annotations

from typing import Any

from payoffdsl.arrays import Array
from payoffdsl.engines.regression.policy import Follower, Hedge, Rule
from payoffdsl.engines.simulation import Inputs, World, follow_paths, summarise
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Structure
from payoffdsl.program.walk import Date, Records
from payoffdsl.runtime import compiled_quickly
from payoffdsl.sampling.brownian import Block, Layout
from payoffdsl.sampling.sums import Outcome, Share, Sums, add_blocks, by_replicate


@compiled_quickly
def price_blocks(
    structure: Structure,
    layout: Layout,
    inputs: Inputs,
    rules: Rule,
    share: Share,
) -> Sums:
    def one_block(number: Array, counted: Array) -> Outcome:
        def act(
            frame: Frame, date: Date, world: World, carry: tuple[Ledger, Hedge]
        ) -> tuple[Any, Records]:
            follower = Follower(structure, rules, frame, date)
            ledger, records = book(frame, date.time, carry[0], counted, follower.decide)
            hedge = follower.hedge(carry[1].settled(world, date), ledger, counted, layout.factors)
            return (ledger, hedge), [by_replicate(record) for record in records]

        start = (open_ledger(structure, counted), Hedge.none(layout.factors, layout.block))
        (ledger, hedge), trails = follow_paths(
            structure, inputs, Block(layout, inputs.draws, number), start, act
        )
        others = summarise(inputs, ledger, trails, counted)
        return Outcome(ledger.value - hedge.gains, ledger.value**2, None, *others)

    return add_blocks(one_block, layout.sampler, share)
