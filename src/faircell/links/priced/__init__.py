"""The sum rate with a price on power: energy efficiency, minimum rates and subcarriers.

solver        the outline
problem       the links in the form that the sum rate's tree takes, and the certificate
min_rates     the change of variables that makes minimum rates plain bounds
shared        blocks that share budgets: column generation for those budgets' prices
"""
