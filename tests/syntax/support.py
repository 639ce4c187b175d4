from payoffdsl.source import Source
from payoffdsl.syntax.parser import parse, parse_expression

AUTOCALL = """\
# Worst-of autocallable with memory coupons
underlying A, B, C
param notional = 100, coupon = 2%
param trigger = 100%, coupon_barrier = 70%, protection = 60%
dates obs = every 3M to 3Y

worst = min(assets / assets[0])
state missed = 0 then 0 if worst >= coupon_barrier else prev(missed) + 1 on obs

pay notional * coupon * (1 + prev(missed)) on obs when worst >= coupon_barrier as coupon
end on obs when worst >= trigger paying notional as autocall
pay notional * (1 if worst >= protection else worst) on T as redemption
"""
CHOOSER = """\
contract call(K) { pay max(S - K, 0) on 1Y }
contract put(K, T = 1Y)
{
    pay max(K - S, 0)
}
exercise on 3M into call(100)
exercise by issuer on 0 .. 3M into put(100, T=2Y)
"""
SWING = """\
start 2026-01-15; calendar XNYS, "XECB"; roll modified_following
underlying G = "NG.1"
ret(x) = x / prev(x) - 1
strikes = [3, 3.5, 4] on 3 steps to 1Y
exercise up to 2 times on every 1M from 1M to 2026-12-20 stub
    for G - strikes
        - 25bp * mean(G[1:])
    settle after 2B as "gas"
exercised on 2026-03-02 as gas
report moves = sum(ret(G)[obs], over=time) on T
require not 0 < K < 10, "K is out of range"
"""
SCRIPTS = [AUTOCALL, CHOOSER, SWING]


def script(text):
    return parse(Source(text))


def statement(text):
    (only,) = script(text).statements
    return only


def expression(text):
    return parse_expression(Source(text))
