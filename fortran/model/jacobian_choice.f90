!> Chooses the form of the Jacobian, and fills in its linear rows.
module pysumt_jacobian_choice
    use pysumt_dense_jacobian, only: dense_jacobian_type
    use pysumt_form, only: form_type
    use pysumt_jacobian, only: jacobian_type
    use pysumt_kinds, only: dp
    use pysumt_memory, only: memory_type
    use pysumt_problem, only: problem_type
    implicit none (type, external)
    private
    public :: first_jacobian

contains

    subroutine first_jacobian(problem, form, may_be_sparse, memory, jacobian, failed)
        class(problem_type), intent(in) :: problem
        type(form_type), intent(in) :: form
        logical, intent(in) :: may_be_sparse
        type(memory_type), intent(inout) :: memory
        class(jacobian_type), allocatable, intent(out) :: jacobian
        logical, intent(out) :: failed  !! whether memory ran out

        call make_dense(problem, form, memory, jacobian, failed)
    end subroutine first_jacobian

    subroutine make_dense(problem, form, memory, jacobian, failed)
        class(problem_type), intent(in) :: problem
        type(form_type), intent(in) :: form
        type(memory_type), intent(inout) :: memory
        class(jacobian_type), allocatable, intent(out) :: jacobian
        logical, intent(out) :: failed
        type(dense_jacobian_type), allocatable :: dense
        integer, allocatable :: place(:)
        integer :: i, k, failure

        failed = .not. memory%grants(real(form%n, dp)*form%rows, "its dense Jacobian")
        if (failed) return
        allocate (dense)
        allocate (dense%gradients(form%n, form%rows), stat=failure)
        failed = failure /= 0
        if (failed) return
        dense%linear_rows = form%linear_rows
        if (allocated(problem%sparse_linear)) then
            dense%gradients(:, :) = 0
            place = form%places()
            associate (linear => problem%sparse_linear)
                do i = 1, form%linear_rows
                    do k = linear%starts(i), linear%starts(i + 1) - 1
                        associate (j => place(linear%columns(k)))
                            if (j > 0) dense%gradients(j, i) = dense%gradients(j, i) + linear%values(k)
                        end associate
                    end do
                end do
            end associate
        else
            do i = 1, form%linear_rows
                dense%gradients(:, i) = problem%linear(form%free, i)
            end do
            dense%gradients(:, form%linear_rows + 1:) = 0
        end if
        call move_alloc(dense, jacobian)
    end subroutine make_dense

end module pysumt_jacobian_choice
