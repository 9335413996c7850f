# Write your own value in place of any ${...}. That stands for the value of the Balance Scale
# example in conf/experiment/, and on other data for the value after its comma.
name: score
maximize: null  # null is accuracy; or a rate, such as recall(fraud), f1(fraud) or balanced_accuracy
minimize: null  # in its place, such as false_positive_rate(fraud)
subject_to: null  # such as ["precision(fraud) >= 0.3", "recall(fraud, by=region) >= 0.5"]
min_precision: ${oc.select:example.min_precision,null}  # such as good=0.9, very good=0.8
min_recall: 0.1  # for each class with a precision floor; or by class, as above
margin: 1.0
norm_bound: ${oc.select:example.norm_bound,auto}
confidence: null  # such as 0.9, to promise the floors on new rows
promise: exact  # or cross_validated, which learns from all rows and is approximate
abstain: null  # a third outcome for doubtful rows, such as review
overrides: null  # hard rules, such as ["records == yes -> bad"]
